//! What a request for credentials says, in its query or its body. No refusal repeats a value.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::bucket::sessions::Asked;
use crate::error::{Code, Result};
use crate::protocol::request::Operation;
use crate::protocol::wire::text;

const VERSION: &str = "2011-06-15";
const SERVED: [&str; 6] = ["Action", "Version", "RoleArn", "RoleSessionName", "DurationSeconds", "Policy"];
const TOKEN: &str = "WebIdentityToken";
const SECONDS: RangeInclusive<u64> = 900..=43_200;
const DEFAULT_SECONDS: u64 = 3600;
/// More than a request that can be served has.
const MOST: usize = 16;

pub struct Parameters(Vec<(String, Option<String>)>);

impl Parameters {
    /// `None` if there is no `Action`, as in a form that lacks its `enctype`.
    pub fn read(query: &[(String, Option<String>)], body: &[u8]) -> Result<Option<Self>> {
        let body = String::from_utf8_lossy(body);
        let is_action = |pair: &str| pair.starts_with("Action=");
        if !query.iter().any(|(name, _)| name == "Action") && !body.split('&').any(is_action) {
            return Ok(None);
        }
        let pairs = query.iter().cloned().map(Ok).chain(text::query_pairs(&body)).take(MOST);
        let undecodable = |_| Code::ValidationError.because("The parameters are not URL-encoded UTF-8.");
        pairs.collect::<Result<_>>().map(|pairs| Some(Self(pairs))).map_err(undecodable)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_deref().unwrap_or_default())
    }

    pub fn operation(&self) -> Result<Operation> {
        let served = [Operation::AssumeRole, Operation::AssumeRoleWithWebIdentity];
        let operation = served.into_iter().find(|operation| self.get("Action") == Some(operation.name()));
        operation
            .ok_or_else(|| Code::NotImplemented.because("The actions are AssumeRole and AssumeRoleWithWebIdentity."))
    }

    /// Fails on a parameter that would be dropped, such as `PolicyArns`: the credentials could do more than was meant.
    pub fn check_served(&self, operation: Operation) -> Result<()> {
        let token = (operation == Operation::AssumeRoleWithWebIdentity).then_some(TOKEN);
        let served: Vec<_> = SERVED.into_iter().chain(token).collect();
        let given = served.iter().filter(|name| self.get(name).is_some());
        if given.count() < self.0.len() {
            let served = served.join(", ");
            return Err(Code::ValidationError.because(format!("Give no parameter twice, and none but {served}.")));
        }
        Code::ValidationError.unless(self.get("Version").is_none_or(|it| it == VERSION), "Version must be 2011-06-15.")
    }

    /// The last segment of the `RoleArn`.
    pub fn role(&self) -> Option<&str> {
        self.get("RoleArn")?.rsplit(['/', ':']).next()
    }

    pub fn token(&self) -> Result<&str> {
        self.get(TOKEN).ok_or_else(|| Code::ValidationError.because("WebIdentityToken is missing."))
    }

    pub fn asked(&self) -> Result<Asked> {
        let seconds = self.get("DurationSeconds").map_or(Some(DEFAULT_SECONDS), text::number);
        let seconds = seconds.filter(|seconds| SECONDS.contains(seconds));
        let seconds = seconds.ok_or_else(|| Code::ValidationError.because("DurationSeconds must be 900 to 43200."))?;
        let name = self.get("RoleSessionName");
        let is_name = |name: &str| {
            (2..=64).contains(&name.len())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_+=,.@-".contains(&byte))
        };
        let rule = "RoleSessionName must be 2 to 64 letters, digits or any of _ + = , . @ -";
        Code::ValidationError.unless(name.is_none_or(is_name), rule)?;
        let (name, policy) = (name.map(str::to_owned), self.get("Policy").map(str::to_owned));
        Ok(Asked { life: Duration::from_secs(seconds), name, policy })
    }
}
