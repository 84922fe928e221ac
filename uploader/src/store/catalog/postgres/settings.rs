//! What each of libpq's parameters means here. It takes effect, changes nothing, or is refused by name.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding;

use super::options::{PostgresOptions, Purpose};
use super::tls::Tls;
use super::url::Parameters;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const TCP_USER_TIMEOUT: Duration = Duration::from_secs(15);

/// All text is stored as bytes, there is one primary to choose, and the rest tunes what is never used.
const WITHOUT_EFFECT: [&str; 10] = [
    "client_encoding",
    "load_balance_hosts",
    "sslcompression",
    "sslpassword",
    "gsslib",
    "gssdelegation",
    "krbsrvname",
    "max_protocol_version",
    "oauth_client_secret",
    "oauth_scope",
];

/// Each with the values that ask for nothing more than is done anyway.
const UNSUPPORTED: [(&str, &[&str]); 17] = [
    ("gssencmode", &["disable", "prefer"]),
    ("replication", &["false", "off", "no", "0"]),
    ("sslcertmode", &["disable", "allow"]),
    ("min_protocol_version", &["3.0"]),
    ("sslcert", &[]),
    ("sslkey", &[]),
    ("sslcrl", &[]),
    ("sslcrldir", &[]),
    ("sslkeylogfile", &[]),
    ("passfile", &[]),
    ("service", &[]),
    ("requirepeer", &[]),
    ("require_auth", &[]),
    ("scram_client_key", &[]),
    ("scram_server_key", &[]),
    ("oauth_issuer", &[]),
    ("oauth_client_id", &[]),
];

pub struct Settings {
    pub hosts: Vec<Host>,
    /// What all hosts have in common.
    pub config: Config,
    pub tls: Tls,
    pub application_name: String,
    /// For each address, from the first packet until it has said what it is.
    pub connect_timeout: Duration,
    pub wanted: Wanted,
}

#[derive(Clone, PartialEq)]
pub struct Host {
    /// A host name, or the directory of a Unix socket.
    pub name: String,
    pub address: Option<IpAddr>,
    pub port: u16,
    /// What to call it in messages.
    pub label: String,
}

/// `target_session_attrs`. Its default is a primary, because a standby lacks the latest uploads.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Primary,
    ReadWrite,
    ReadOnly,
    Standby,
    PreferStandby,
}

impl Settings {
    pub fn read(options: &PostgresOptions, purpose: Purpose) -> Result<Self> {
        let read = || {
            let mut parameters = Parameters::parse(options.url.expose())?;
            let name = parameters.take("application_name");
            let fallback_name = parameters.take("fallback_application_name");
            let mut config = common(&mut parameters)?;
            let settings = Self {
                hosts: hosts(&parameters)?,
                tls: Tls::read(&mut parameters, options.ca.as_deref(), &mut config)?,
                config,
                application_name: name.or(fallback_name).unwrap_or_else(|| "stowage".to_owned()),
                connect_timeout: positive(&mut parameters, "connect_timeout")?
                    .map_or(CONNECT_TIMEOUT, |seconds| Duration::from_secs(seconds.max(2).into())),
                wanted: wanted(&mut parameters, purpose)?,
            };
            check_the_rest(parameters).map(|()| settings)
        };
        read().context("the PostgreSQL URL is not valid")
    }
}

fn hosts(parameters: &Parameters) -> Result<Vec<Host>> {
    let Parameters { hosts, addresses, ports, .. } = parameters;
    let count = hosts.len().max(addresses.len());
    ensure!(count > 0, "it names no host");
    ensure!([hosts, addresses].iter().all(|list| [0, count].contains(&list.len())), "give one hostaddr for each host");
    ensure!([0, 1, count].contains(&ports.len()), "give one port, or one for each host");
    let host = |index: usize| {
        let [name, address, port] = [hosts.get(index), addresses.get(index), ports.get(index).or(ports.first())]
            .map(|text| text.filter(|text| !text.is_empty()));
        let name = name.or(address).context("a host is empty")?.clone();
        ensure!(name.starts_with('/') || !name.contains('@'), "a host contains @; in a password, write it as %40");
        let address = address.map(|text| text.parse().ok().context("hostaddr must be an IP address")).transpose()?;
        let port = port.map_or(Ok(5432), |text| text.parse().ok().context("a port is not a number up to 65535"))?;
        let label =
            if parameters.hosts_may_be_password { format!("host {}", index + 1) } else { format!("{name}:{port}") };
        Ok(Host { name, address, port, label })
    };
    (0..count).map(host).collect()
}

fn common(parameters: &mut Parameters) -> Result<Config> {
    let mut config = Config::new();
    parameters.take("user").map(|user| config.user(user));
    parameters.password.take().map(|password| config.password(password));
    parameters.take("dbname").map(|name| config.dbname(name));
    parameters.take("options").map(|options| config.options(options));
    config.channel_binding(match parameters.take_one_of("channel_binding", &["disable", "prefer", "require"])? {
        Some("disable") => ChannelBinding::Disable,
        Some("require") => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    });

    let seconds = |count: u32| Duration::from_secs(count.into());
    config.keepalives(parameters.take_number("keepalives")? != Some(0));
    positive(parameters, "keepalives_idle")?.map(|idle| config.keepalives_idle(seconds(idle)));
    positive(parameters, "keepalives_interval")?.map(|interval| config.keepalives_interval(seconds(interval)));
    // The second is the client library's name for the first.
    for name in ["keepalives_count", "keepalives_retries"] {
        positive(parameters, name)?.map(|count| config.keepalives_retries(count));
    }
    let unacknowledged = positive(parameters, "tcp_user_timeout")?;
    config.tcp_user_timeout(unacknowledged.map_or(TCP_USER_TIMEOUT, |millis| Duration::from_millis(millis.into())));
    Ok(config)
}

/// Zero or less stands for the default.
fn positive(parameters: &mut Parameters, name: &str) -> Result<Option<u32>> {
    Ok(parameters.take_number(name)?.filter(|number| *number > 0).map(i32::unsigned_abs))
}

fn wanted(parameters: &mut Parameters, purpose: Purpose) -> Result<Wanted> {
    let values = ["any", "primary", "read-write", "read-only", "standby", "prefer-standby"];
    let wanted = match parameters.take_one_of("target_session_attrs", &values)? {
        Some("read-write") => Wanted::ReadWrite,
        Some("read-only") => Wanted::ReadOnly,
        Some("standby") => Wanted::Standby,
        Some("prefer-standby") => Wanted::PreferStandby,
        _ => Wanted::Primary,
    };
    ensure!(
        purpose == Purpose::Inspection || matches!(wanted, Wanted::Primary | Wanted::ReadWrite),
        "target_session_attrs must be any, primary or read-write; only verify and backup can use a standby"
    );
    Ok(wanted)
}

fn check_the_rest(mut parameters: Parameters) -> Result<()> {
    for name in WITHOUT_EFFECT {
        parameters.take(name);
    }
    for (name, harmless) in UNSUPPORTED {
        let exception =
            if harmless.is_empty() { String::new() } else { format!(", except as {}", harmless.join(" or ")) };
        ensure!(parameters.take_one_of(name, harmless).is_ok(), "the parameter {name} is not supported{exception}");
    }
    parameters.finish()
}
