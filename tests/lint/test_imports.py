"""The import check, on small made-up crates."""

import subprocess
import sys

import pytest

from lint import imports


@pytest.fixture
def check(tmp_path):
    """Writes a crate's files, with the `mod` lines that they need at the end, and returns the faults."""

    def check(files, crate="operator/src/main.rs", declare=True):
        for root in imports.CRATES:
            (tmp_path / root).parent.mkdir(parents=True)
            (tmp_path / root).touch()
        src = (tmp_path / crate).parent
        for name, text in files.items():
            (src / name).parent.mkdir(parents=True, exist_ok=True)
            (src / name).write_text(text)
        for path in sorted(src.rglob("*")) if declare else ():
            if path != tmp_path / crate and path.name != "mod.rs":
                with (tmp_path / crate if path.parent == src else path.parent / "mod.rs").open("a") as parent:
                    parent.write(f"\nmod {path.stem};")
        return list(imports.faults(tmp_path))

    return check


def circles(faults):
    return [fault.splitlines()[0] for fault in faults]


@pytest.mark.parametrize("crate", ["crds/src/lib.rs", "operator/src/main.rs"])
def test_a_circle_is_shown_step_by_step(check, crate):
    files = {"a.rs": "/* \n */\nuse crate::b::B;", "b.rs": "use super::{\nc::C};", "c.rs": "use crate::{a, d};"}
    (fault,) = check(files | {"d.rs": "", "e.rs": "use crate::a;"}, crate)
    src = crate.rpartition("/")[0]
    assert fault.splitlines() == [
        "circle in crate: a, b, c",
        f"  {src}/a.rs:3: crate::b::B (a uses b)",
        f"  {src}/b.rs:2: super::c::C (b uses c)",
        f"  {src}/c.rs:1: crate::a (c uses a)",
    ]


@pytest.mark.parametrize(
    "code",
    [
        "use super::a::A;",
        "use super::super::room::a::A as Other;",
        "pub(crate) use crate::{room::{a::{self}}, room as r};",
        "use super::a::*;",
        "use super::{self as up}; fn f(_: up::a::A) {}",
        "use crate::room; fn f() { room::a::f::<u8>() }",
        "use super::*; fn f() { a::f() }",
        "fn f() { use super::a::A; }",
        "fn f() { for _ in 0..super::a::MOST {} }",
        "fn f<'a>(_: &'a crate::room::a::A, _: &'a u8) -> impl Sized + use<'a> {}",
        """fn f() { g('"', '\\'', "\\\\", "//", r"\\", super::a::A, "") }""",
        "macro_rules! m { () => { $crate::room::a::f() } }",
        "mod inner { use super::super::a::A; }",
        "#[cfg(not(test))] use super::a::A;",
        '#[cfg(any(test, feature = "x"))] use super::a::A;',
        "#[cfg(test)] mod tests {} use super::a::A;",
        "struct S { #[cfg(test)] x: u8, y: super::a::A }",
    ],
)
def test_every_way_to_name_a_module_counts(check, code):
    assert circles(check({"room/a.rs": "use super::b::B;", "room/b.rs": code})) == ["circle in crate::room: a, b"]


@pytest.mark.parametrize(
    "code",
    [
        "// use super::a::A;",
        "/// See [`super::a::A`].\nfn f() {}",
        "/* /* nested */ super::a::A */",
        'const S: &str = "\\" super::a::A";',
        'const S: &str = r#"" super::a::A "#;',
        "use other_crate::a::A; fn f() { a::g() }",
        "pub(in crate::room) fn f(a: u8) {}",
        "use super::*; fn f(a: u8) { x.a() }",
        "#[cfg(test)] mod tests { use crate::room::a::A; }",
        '#[cfg(all(feature = "x", test))] use super::{a::A};',
        "#[cfg(test)] #[inline] fn f<T, U>() { super::a::f() }",
    ],
)
def test_what_is_no_import_does_not_count(check, code):
    assert check({"room/a.rs": "use super::b::B;", "room/b.rs": code}) == []


@pytest.mark.parametrize(
    ("export", "code"),
    [
        ("pub use a::A;", "use super::A;"),
        ("use self::a::A;", "use super::A;"),
        ("pub use a::A as Other;", "fn f(_: crate::room::Other) {}"),
        ("pub use a::*;", "use super::A;"),
        ("pub use a::A;", "use super::*; fn f(_: A) {}"),
        ("pub use a::c;", "fn f() { super::c() }"),
        ("#[cfg(unix)] pub use c::A; #[cfg(windows)] pub use a::A;", "use super::A;"),
    ],
)
def test_a_re_export_hides_nothing(check, export, code):
    files = {"room/mod.rs": export, "room/a.rs": "use super::b::B; pub struct A;", "room/b.rs": code, "room/c.rs": ""}
    assert circles(check(files)) == ["circle in crate::room: a, b"]


def test_a_folder_counts_as_one(check):
    files = {"a/x.rs": "use crate::b::x::X;", "a/y.rs": "", "b/x.rs": "", "b/y.rs": "use crate::a::y::Y;"}
    assert circles(check(files)) == ["circle in crate: a, b"]


@pytest.mark.parametrize(
    ("parent", "found"),
    [
        ("pub use a::*; pub use b::B; pub struct Room;", []),
        ("pub struct Room(c::C);", []),
        ("pub struct Room(b::B);", ["circle in crate::room: b, mod"]),
        ("pub use a::A; pub struct Room(A);", ["circle in crate::room: a, b, mod"]),
    ],
)
def test_what_a_folders_own_file_defines_is_one_more_file_in_it(check, parent, found):
    files = {"room/mod.rs": parent, "room/a.rs": "use super::b::B;", "room/b.rs": "use super::Room;", "room/c.rs": ""}
    assert circles(check(files)) == found


def test_a_file_of_tests_is_exempt(check):
    files = {"main.rs": "mod a; mod b;", "a.rs": "use crate::b;", "b.rs": "#[cfg(test)] mod tests;"}
    assert check(files | {"b/tests.rs": "use crate::a;"}, declare=False) == []


def test_a_module_without_a_file_is_named(check):
    with pytest.raises(SystemExit, match=r"main\.rs:1: found neither a\.rs nor a/mod\.rs"):
        check({"main.rs": "mod a;"}, declare=False)


@pytest.mark.parametrize(
    ("room", "used"),
    [
        ("server", "maintenance"),
        ("protocol", "store"),
        ("protocol", "background"),
        ("background", "protocol"),
        ("bucket", "maintenance"),
        ("protocol", "maintenance"),
        ("store", "bucket"),
        ("model", "store"),
        ("time", "model"),
    ],
)
@pytest.mark.parametrize("code", ["use crate::{}::X;", "fn f(_: crate::{}::X) {{}}"])
def test_a_room_may_use_only_those_listed_for_it(check, room, used, code):
    assert check({f"{room}/part.rs": code.format(used), f"{used}.rs": ""}, imports.UPLOADER) == [
        f"uploader/src/{room}/part.rs:1: crate::{used}::X ({room} may not use {used})"
    ]


def test_what_a_room_re_exports_is_that_rooms(check):
    files = {
        "protocol.rs": "use crate::{bucket::Reader, model::Version};",
        "bucket.rs": "pub use crate::store::Reader;",
        "store.rs": "pub struct Reader(crate::model::Version);",
        "model.rs": "use crate::time::Millis;",
        "time.rs": "",
    }
    assert check(files, imports.UPLOADER) == []


@pytest.mark.parametrize("code", ["pub use crate::store::Tx;", "pub(crate) use crate::store;"])
def test_a_room_passes_on_only_what_is_listed(check, code):
    (fault,) = check({"bucket.rs": code, "store.rs": ""}, imports.UPLOADER)
    assert fault.endswith("(bucket may not pass on what is store's)")


def test_a_folder_can_be_held_to_less_than_its_room(check):
    files = {"bucket/rules/lock.rs": "use crate::store::Tx;", "bucket/a.rs": "use crate::store::Tx;", "store.rs": ""}
    assert check(files, imports.UPLOADER) == [
        "uploader/src/bucket/rules/lock.rs:1: crate::store::Tx (bucket::rules may not use store)"
    ]


def test_the_crates_root_defines_no_way_round(check):
    files = {"lib.rs": "type T = store::Tx;", "protocol.rs": "use crate::T;", "store.rs": ""}
    assert "uploader/src/protocol.rs:1: crate::T (protocol may not use mod)" in check(files, imports.UPLOADER)


def test_the_crates_root_is_no_way_round(check):
    files = {"lib.rs": "pub use store::Tx;", "protocol.rs": "use crate::Tx;", "store.rs": ""}
    assert check(files, imports.UPLOADER) == ["uploader/src/protocol.rs:1: crate::Tx (protocol may not use store)"]


@pytest.mark.parametrize(
    ("file", "code", "is_stray"),
    [
        ("b.rs", "impl Thing {}", True),
        ("b.rs", "fn f() {} #[allow(unused)] impl<'a, T: Into<u8>> Thing<'a, T> where T: Copy {}", True),
        ("b.rs", "impl crate::a::thing::Thing {}", True),
        ("b.rs", "impl Default for Thing {}", False),
        ("b.rs", "impl<T> From<T> for Thing<T> {}", False),
        ("b.rs", "fn f() -> impl Thing {}", False),
        ("a/other.rs", "impl Thing {}", False),
        ("a/inner/deep.rs", "impl Thing {}", True),
    ],
)
def test_a_types_methods_stay_in_its_folder(check, file, code, is_stray):
    faults = check({"a/thing.rs": "pub struct Thing;", file: f"use crate::a::thing::Thing;\n{code}"})
    assert faults == [f"operator/src/{file}:2: impl Thing (its methods belong in operator/src/a)"] * is_stray


def test_the_ground_has_no_circle(check):
    files = {"error.rs": "use crate::time;", "time.rs": "use crate::error;"}
    assert circles(check(files, imports.UPLOADER)) == ["circle in crate: error, time"]


def test_a_new_room_must_be_listed(check):
    (fault,) = check({"attic.rs": ""}, imports.UPLOADER)
    assert fault == "uploader/src/lib.rs:2: attic is not listed in tests/lint/imports.py"


@pytest.mark.parametrize(("code", "status"), [("", 0), ("use crate::a;", 1)])
def test_the_command_fails_only_on_a_fault(check, tmp_path, code, status):
    faults = check({"a.rs": "use crate::b;", "b.rs": code})
    ran = subprocess.run([sys.executable, imports.__file__, tmp_path], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr.strip()) == (status, "\n".join(faults))
