//! A range of IP addresses, as settings spell it.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

const NETWORK_RULE: &str = "write an IP address or a CIDR, such as 10.42.0.0/16 or fd00::/8";

/// A CIDR, or one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Network(IpNet);

impl Network {
    /// An IPv4 address is the same however it is spelled: `::ffff:10.0.0.1` is `10.0.0.1`.
    pub fn contains(&self, address: IpAddr) -> bool {
        // `IpNet::contains` works out both ends of the range each time, which shows in a policy's cost.
        let shared_bits = match (self.0.addr(), address.to_canonical()) {
            (IpAddr::V4(own), IpAddr::V4(other)) => (own.to_bits() ^ other.to_bits()).leading_zeros(),
            (IpAddr::V6(own), IpAddr::V6(other)) => (own.to_bits() ^ other.to_bits()).leading_zeros(),
            _ => return false,
        };
        shared_bits >= self.0.prefix_len().into()
    }

    /// Whether it is at most an IPv4 /8 or an IPv6 /32, which Amazon takes for someone's own network.
    pub(crate) fn is_narrow(&self) -> bool {
        self.0.prefix_len() >= self.0.max_prefix_len() / 4
    }

    /// Not `IpNet`'s own parser, which takes `010` for ten where other programs read eight.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (address, length) = text.split_once('/').map_or((text, None), |(address, length)| (address, Some(length)));
        let written: IpAddr = address.parse().ok()?;
        let address = written.to_canonical();
        let Some(length) = length else { return Some(Self(address.into())) };
        let length = length.parse::<u8>().ok().filter(|number| number.to_string() == length)?;
        let length = if address == written { length } else { length.checked_sub(96)? };
        IpNet::new(address, length).ok().map(Self)
    }
}

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let Some(Self(network)) = Self::parse(&text) else {
            return Err(format!("'{}' is no network: {NETWORK_RULE}", text.escape_debug()));
        };
        // `ip address` prints a host so. Pasted here, it would trust all its neighbours.
        let (address, whole) = (network.addr(), network.trunc());
        if network != whole {
            return Err(format!("'{text}' is ambiguous: write {address} for one address, or {whole} for its network"));
        }
        Ok(Self(network))
    }
}

impl From<Network> for String {
    fn from(network: Network) -> Self {
        network.0.to_string()
    }
}

/// The API server's part of the check. CEL has `isCIDR` only from Kubernetes 1.31, so a pattern judges IPv4, and of
/// IPv6 the alphabet and the length.
#[cfg(feature = "kube")]
impl schemars::JsonSchema for Network {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Network".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let byte = "(25[0-5]|(2[0-4]|1[0-9]|[1-9])?[0-9])";
        let v4 = format!("({byte}[.]){{3}}{byte}(/(3[0-2]|[12]?[0-9]))?");
        let v6 = "([0-9A-Fa-f]{0,4}:){2,8}[0-9A-Fa-f.]*(/(12[0-8]|(1[01]|[1-9])?[0-9]))?";
        let rule = format!("self.matches('^({v4}|{v6})$')");
        schemars::json_schema!({
            "type": "string",
            "maxLength": 49,
            "x-kubernetes-validations": [{"rule": rule, "message": NETWORK_RULE}],
        })
    }
}
