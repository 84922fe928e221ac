//! ACLs, as options and as XML.

use crate::bucket::AclRequest;
use crate::error::{Code, Result};
use crate::model::{Acl, Grant, Grantee, Permission};
use crate::protocol::request::fields::Fields;
use crate::protocol::wire::Dialect;
use crate::protocol::wire::xml::{Element, Writer};

const EVERYONE: &str = "http://acs.amazonaws.com/groups/global/AllUsers";
const AUTHENTICATED: &str = "http://acs.amazonaws.com/groups/global/AuthenticatedUsers";

/// Each permission, with its names in XML and in a `grant-` option.
const PERMISSIONS: [(Permission, &str, &str); 5] = [
    (Permission::Read, "READ", "read"),
    (Permission::Write, "WRITE", "write"),
    (Permission::ReadAcl, "READ_ACP", "read-acp"),
    (Permission::WriteAcl, "WRITE_ACP", "write-acp"),
    (Permission::FullControl, "FULL_CONTROL", "full-control"),
];

pub fn for_object(fields: &Fields) -> Result<AclRequest> {
    from_fields(fields, false)
}

pub fn for_bucket(fields: &Fields) -> Result<AclRequest> {
    from_fields(fields, true)
}

fn from_fields(fields: &Fields, on_bucket: bool) -> Result<AclRequest> {
    let canned = fields.parse("acl", "name a canned ACL, such as private or public-read", Dialect::canned_acl)?;
    let mut grants = Vec::new();
    for (field, name) in fields.options().filter_map(|field| Some((field, field.name.strip_prefix("grant-")?))) {
        let (name, delivered) =
            name.strip_suffix("-delivered").filter(|_| on_bucket).map_or((name, false), |name| (name, true));
        let known = PERMISSIONS.iter().find(|(.., option)| *option == name);
        let &(permission, ..) = known.ok_or_else(|| field.invalid("no such permission can be granted here"))?;
        let grantees: Vec<_> = field
            .parse("write id=ACCOUNT, several joined by commas", |_, list| list.split(',').map(grantee).collect())?;
        grants.extend(grantees.into_iter().map(|grantee| Grant { grantee, permission, delivered }));
    }
    Ok(AclRequest::Shorthand(canned, grants))
}

/// A `grant-` option's list as Amazon's manuals write it, without quotes and with them. `None` if it is not valid.
pub fn usual_spellings(list: &str) -> Option<[String; 2]> {
    let grantees: Vec<_> = list.split(',').map(grantee).collect::<Option<_>>()?;
    Some(["", "\""].map(|quote| {
        let spelled = grantees.iter().map(|grantee| match grantee {
            Grantee::Account(account) => format!("id={quote}{account}{quote}"),
            Grantee::Authenticated => format!("uri={quote}{AUTHENTICATED}{quote}"),
            Grantee::Everyone => format!("uri={quote}{EVERYONE}{quote}"),
        });
        spelled.collect::<Vec<_>>().join(",")
    }))
}

fn grantee(text: &str) -> Option<Grantee> {
    let (kind, value) = text.split_once('=')?;
    match (kind.trim().to_ascii_lowercase().as_str(), value.trim().trim_matches('"')) {
        ("id", account) => Some(Grantee::Account(account.to_owned())),
        ("uri", uri) => group(uri),
        _ => None,
    }
}

fn group(name: &str) -> Option<Grantee> {
    match name {
        EVERYONE | "Everyone" => Some(Grantee::Everyone),
        AUTHENTICATED => Some(Grantee::Authenticated),
        _ => None,
    }
}

/// Reads an `AccessControlPolicy`. Its `Owner` is not read: an ACL never changes who owns a thing.
pub fn from_xml(policy: &Element) -> Result<Acl> {
    let flag = |element: &Element| element.parsed("Delivered", |flag| flag.to_ascii_lowercase().parse::<bool>().ok());
    let grant = |grant: &Element| {
        let who = grant.required("Grantee")?;
        let grantee = match who.value("ID") {
            Some(account) => Some(Grantee::Account(account.to_owned())),
            None => who.value("URI").or(who.value("Canned")).and_then(group),
        };
        let unknown =
            || Code::InvalidArgument.because("A grantee is an account's ID, everyone, or all authenticated users.");
        let named = |name: &str| PERMISSIONS.iter().find(|known| known.1 == name).map(|known| known.0);
        let permission = grant.required("Permission")?.parse_text(named)?;
        Ok(Grant { grantee: grantee.ok_or_else(unknown)?, permission, delivered: flag(grant)?.unwrap_or(false) })
    };
    let grants = policy.child("AccessControlList").into_iter().flat_map(|list| list.all("Grant")).map(grant);
    Ok(Acl { grants: grants.collect::<Result<_>>()?, standalone: flag(policy)? == Some(false) })
}

pub fn write<'a>(xml: &'a mut Writer, dialect: Dialect, owner: &str, acl: &Acl, on_bucket: bool) -> &'a mut Writer {
    let native = dialect == Dialect::Obs;
    xml.element("Owner", |xml| account(xml, dialect, owner));
    xml.text_if("Delivered", (native && !on_bucket).then_some(!acl.standalone));
    xml.element("AccessControlList", |xml| {
        xml.each("Grant", &acl.grants, |xml, grant| {
            let name = PERMISSIONS.iter().find(|known| known.0 == grant.permission).map(|known| known.1);
            write_grantee(xml, dialect, &grant.grantee).text_if("Permission", name);
            xml.text_if("Delivered", (native && on_bucket).then_some(grant.delivered))
        })
    })
}

fn write_grantee<'a>(xml: &'a mut Writer, dialect: Dialect, grantee: &Grantee) -> &'a mut Writer {
    let kind = if matches!(grantee, Grantee::Account(_)) { "CanonicalUser" } else { "Group" };
    let typed = format!(r#"Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="{kind}""#);
    xml.element(dialect.pick("Grantee", &typed), |xml| match (grantee, dialect) {
        (Grantee::Account(id), _) => account(xml, dialect, id),
        (Grantee::Everyone, Dialect::Obs) => xml.text("Canned", "Everyone"),
        (Grantee::Everyone, Dialect::S3) => xml.text("URI", EVERYONE),
        (Grantee::Authenticated, _) => xml.text("URI", AUTHENTICATED),
    })
}

/// The content of an `Owner`, `Initiator` or `Grantee`.
pub fn account<'a>(xml: &'a mut Writer, dialect: Dialect, id: &str) -> &'a mut Writer {
    xml.text("ID", id).text_if("DisplayName", dialect.pick(None, Some(id)))
}
