//! The manual shows the table as it is, and the black-box tests walk what the manual shows.

use std::collections::HashSet;

use super::row::{Operations, Place, Row};
use super::table::{
    self, ALL, BODIES, COPIES, DOCUMENTS, DOWNLOADS, EDITS, FORMS, INSPECTIONS, LISTINGS, PARTS, RESUMPTIONS, UPLOADS,
};
use crate::protocol::request::Operation;

fn groups() -> [(&'static str, Operations); 13] {
    [
        ("all", ALL),
        ("writes", table::writes()),
        ("uploads", UPLOADS),
        ("parts", PARTS),
        ("bodies", BODIES),
        ("forms", FORMS),
        ("resumptions", RESUMPTIONS),
        ("copies", COPIES),
        ("downloads", DOWNLOADS),
        ("inspections", INSPECTIONS),
        ("edits", EDITS),
        ("listings", LISTINGS),
        ("documents", DOCUMENTS),
    ]
}

fn each(operations: Operations) -> impl Iterator<Item = String> {
    let members = Operation::ALL.iter().filter(move |operation| operations.contains(**operation));
    members.map(|operation| operation.name().to_owned())
}

/// Names `operations`, by the groups that hold nothing else but what an earlier column has `taken`.
fn spell(operations: Operations, taken: Operations) -> String {
    let (mut left, mut names) = (operations, Vec::new());
    for (name, group) in groups() {
        if (operations | taken).contains(group) && each(left - (left - group)).count() > 1 {
            names.push(if operations.contains(group) { name.to_owned() } else { format!("other {name}") });
            left = left - group;
        }
    }
    names.into_iter().chain(each(left)).collect::<Vec<_>>().join(", ").replace("other all", "all others")
}

fn line(row: &Row) -> String {
    let names: Vec<_> = row.names.split(' ').map(|name| format!("`{name}`")).collect();
    let status = if row.is_implemented { 400 } else { 501 };
    let unless = row.harmless.map(|value| format!(", unless `{value}`")).unwrap_or_default();
    let refused = if row.refused.is_empty() {
        String::new()
    } else {
        format!("{status}{unless}: {}", spell(row.refused, row.served))
    };
    format!("| {} | {} | {refused} |\n", names.join(", "), spell(row.served, Operations::default())).replace("  ", " ")
}

fn tables() -> Vec<String> {
    let members = groups()
        .into_iter()
        .skip(2)
        .map(|(name, group)| format!("| {name} | {} |\n", each(group).collect::<Vec<_>>().join(", ")));
    let mut tables = vec![format!("| Group | Operations |\n|---|---|\n{}", members.collect::<String>())];
    let titles = [
        (Place::Header, "Header or field"),
        (Place::Request, "Request header"),
        (Place::Field, "Form field"),
        (Place::Member, "Policy member"),
        (Place::Parameter, "Query parameter"),
        (Place::Element, "XML element"),
    ];
    for (place, title) in titles {
        let lines: String = table::rows().iter().filter(|row| row.place == place).map(line).collect();
        tables.push(format!("| {title} | Served | Refused |\n|---|---|---|\n{lines}"));
    }
    tables
}

#[test]
fn the_manual_has_the_table() {
    let manual = include_str!("../../../../docs/api.md").to_owned() + "\n";
    let missing: Vec<_> = tables().into_iter().filter(|table| !manual.contains(&format!("\n{table}\n"))).collect();
    assert!(missing.is_empty(), "docs/api.md should have:\n\n{}", missing.join("\n"));
}

#[test]
fn no_option_has_two_rows() {
    let mut seen = HashSet::new();
    for row in table::rows() {
        let is_field = [Place::Header, Place::Request, Place::Field].contains(&row.place);
        for name in row.names.split(' ') {
            let place = if is_field { Place::Field } else { row.place };
            assert!(seen.insert((place, name.to_ascii_lowercase())), "{name}");
        }
    }
}
