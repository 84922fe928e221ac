use serde_json::{Value, json};
use stowage_crds::settings::Role;

use super::World;
use crate::issuer::SigningKeys;
use crate::problem::Reason;
use crate::reconcile::build;

fn jwks(id: &str) -> Value {
    json!({"keys": [{"kty": "RSA", "kid": id, "n": "AQAB", "e": "AQAB"}]})
}

fn signing(mut world: World, id: Option<&str>) -> World {
    let keys = id.map(|id| SigningKeys { issuer: "kubernetes".into(), jwks: jwks(id) });
    world.found.signing_keys = Some(keys.ok_or_else(|| "forbidden".to_owned()));
    world
}

fn both_kinds() -> World {
    let oidc = json!({"issuer": "https://id.example.com", "audience": "shop"});
    World::new(json!({"identities": [
        {"name": "thumbs", "serviceAccount": {"name": "thumbs"}, "role": "ReadWrite"},
        {"name": "users", "oidc": oidc, "role": "Upload"},
    ]}))
}

#[test]
fn a_rotation_of_the_clusters_keys_is_passed_on_and_changes_nothing_else() {
    let world = signing(both_kinds(), Some("old")).then(|_| {}).running();
    let (mut expected, pod) = (world.config().identities, world.pod());
    let world = signing(world, Some("new"));
    expected[0].oidc.jwks = Some(jwks("new"));
    assert_eq!((world.config().identities, world.pod()), (expected, pod));
}

#[test]
fn an_edit_that_is_undone_revives_no_credentials() {
    let secrets = |world: &World| world.config().identities.into_iter().map(|it| it.session_secret).collect::<Vec<_>>();
    let with_role = |world: World, role: &str| world.then(|spec| spec["identities"][1]["role"] = role.into()).running();
    let world = with_role(signing(both_kinds(), Some("old")), "Upload");
    let before = secrets(&world);
    let after = secrets(&with_role(with_role(world, "Read"), "Upload"));
    assert_eq!((after[0] == before[0], after[1] == before[1]), (true, false));
}

#[test]
fn keys_that_cannot_be_read_are_reported_and_the_last_ones_stay() {
    let fresh = signing(both_kinds(), None);
    assert_eq!(fresh.config().identities.iter().map(|it| &it.name).collect::<Vec<_>>(), ["users"]);
    let world = signing(signing(fresh, Some("old")).running(), None);
    assert_eq!(world.config().identities[0].oidc.jwks, Some(jwks("old")));
    assert_eq!(world.plan().unwrap().identities.unmet.unwrap().reason, Reason::SigningKeysUnavailable);
}

#[test]
fn a_sealed_bucket_has_none_and_one_without_its_master_key_only_readers() {
    let mut world = signing(both_kinds(), Some("old")).then(|_| {});
    let mut plan = world.plan().unwrap();
    plan.sealed = true;
    let sealed = build::build(&plan, &world.platform).config.data.unwrap();
    assert!(!str::from_utf8(&sealed["config.json"].0).unwrap().contains("identities"));

    world.main_claim().metadata.annotations = None;
    world.found.secrets.remove("photos-master-keys");
    assert_eq!(world.config().identities.iter().map(|it| it.role).collect::<Vec<_>>(), [Role::Read]);
}
