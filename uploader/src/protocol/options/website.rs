//! A website's settings as XML.

use stowage_crds::website::{Elsewhere, Protocol, Route, Website};

use crate::error::{Code, Result};
use crate::protocol::wire::text;
use crate::protocol::wire::xml::{Element, Writer};

pub fn read(document: &Element) -> Result<Website> {
    let key = |parent, name| document.given(parent).map(|it| it.required(name).map(|key| key.text.clone())).transpose();
    let routes = document.all("RoutingRules").flat_map(|rules| rules.all("RoutingRule"));
    let website = Website {
        index: key("IndexDocument", "Suffix")?,
        error: key("ErrorDocument", "Key")?,
        routing_rules: routes.map(route).collect::<Result<_>>()?,
        redirect_all_to: document.given("RedirectAllRequestsTo").map(elsewhere).transpose()?,
    };
    let is_whole = website.index.is_some() || website.redirect_all_to.is_some();
    Code::InvalidArgument
        .unless(is_whole, "A website needs an IndexDocument, or RedirectAllRequestsTo.")
        .map(|()| website)
}

fn elsewhere(element: &Element) -> Result<Elsewhere> {
    Ok(Elsewhere { host: element.required("HostName")?.text.trim().to_owned(), protocol: protocol(element)? })
}

fn route(element: &Element) -> Result<Route> {
    let (always, redirect) = (Element::default(), element.required("Redirect")?);
    let condition = element.child("Condition").unwrap_or(&always);
    let text = |parent: &Element, name| parent.child(name).map(|child| child.text.clone());
    let replace_key = text(redirect, "ReplaceKeyWith").filter(|key| !key.is_empty());
    Ok(Route {
        prefix: text(condition, "KeyPrefixEquals").unwrap_or_default(),
        on_error: condition.parsed("HttpErrorCodeReturnedEquals", text::number)?,
        host: redirect.value("HostName").map(str::to_owned),
        protocol: protocol(redirect)?,
        // An empty one takes the prefix away, unless it is only an SDK's way to leave it out.
        replace_prefix: text(redirect, "ReplaceKeyPrefixWith").filter(|it| !it.is_empty() || replace_key.is_none()),
        replace_key,
        status: redirect.parsed("HttpRedirectCode", text::number)?,
    })
}

fn protocol(parent: &Element) -> Result<Option<Protocol>> {
    parent.parsed("Protocol", |name| [Protocol::Http, Protocol::Https].into_iter().find(|it| it.name() == name))
}

pub fn write<'a>(xml: &'a mut Writer, website: &Website) -> &'a mut Writer {
    xml.each("RedirectAllRequestsTo", &website.redirect_all_to, |xml, to| {
        xml.text("HostName", &to.host).text_if("Protocol", to.protocol.map(Protocol::name))
    });
    xml.each("IndexDocument", &website.index, |xml, name| xml.text("Suffix", name));
    xml.each("ErrorDocument", &website.error, |xml, key| xml.text("Key", key));
    let routes = Some(&website.routing_rules).filter(|routes| !routes.is_empty());
    xml.each("RoutingRules", routes, |xml, routes| xml.each("RoutingRule", routes, write_route))
}

fn write_route<'a>(xml: &'a mut Writer, route: &Route) -> &'a mut Writer {
    let prefix = Some(&route.prefix).filter(|prefix| !prefix.is_empty());
    if prefix.is_some() || route.on_error.is_some() {
        xml.element("Condition", |xml| {
            xml.text_if("KeyPrefixEquals", prefix).text_if("HttpErrorCodeReturnedEquals", route.on_error)
        });
    }
    xml.element("Redirect", |xml| {
        xml.text_if("Protocol", route.protocol.map(Protocol::name)).text_if("HostName", route.host.as_ref());
        xml.text_if("ReplaceKeyPrefixWith", route.replace_prefix.as_ref());
        xml.text_if("ReplaceKeyWith", route.replace_key.as_ref()).text_if("HttpRedirectCode", route.status)
    })
}
