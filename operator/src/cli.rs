//! The command line.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use clap::{Args, Parser, Subcommand};

#[derive(Parser)]
#[command(version, about)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// What to log, such as `debug` or `info,kube=debug`
    #[arg(long, global = true, env = "STOWAGE_LOG", default_value = "info", value_name = "FILTER")]
    pub log: String,
}

#[derive(Subcommand)]
pub enum Command {
    /// Keep every UploadBucket as its spec describes
    Run(RunOptions),
    /// Remove the operator's finalizers, so that nothing waits for it once it is uninstalled
    Release(Scope),
    /// Print the CustomResourceDefinition
    Crd,
    /// Upload and read back an object with the variables of a credentials Secret, as `helm test` does
    #[command(hide = true)]
    Check,
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub scope: Scope,
    /// This process's name in the election, unique among the replicas
    #[arg(long, env = "POD_NAME", value_name = "NAME")]
    pub identity: String,
    /// The port for /healthz and /metrics
    #[arg(long, default_value_t = 9001, value_name = "PORT")]
    pub admin_port: u16,
    #[command(flatten)]
    pub platform: Platform,
}

#[derive(Args)]
pub struct Scope {
    /// Act only in this namespace; may be repeated [default: all]
    #[arg(long = "namespace", value_name = "NAME")]
    namespaces: Vec<String>,
}

/// What all uploaders on a cluster have in common.
#[derive(Args, Clone)]
pub struct Platform {
    /// The uploaders' image
    #[arg(long = "uploader-image", value_name = "IMAGE")]
    pub image: String,
    /// When to pull that image
    #[arg(long = "uploader-pull-policy", default_value = "IfNotPresent", value_name = "POLICY")]
    #[arg(value_parser = ["Always", "IfNotPresent", "Never"])]
    pub pull_policy: String,
    /// A Secret in each bucket's namespace to pull it with; may be repeated
    #[arg(long = "uploader-pull-secret", value_name = "NAME")]
    pub pull_secrets: Vec<String>,
    /// The group that owns the uploaders' volumes [default: none, for clusters that assign one]
    #[arg(long = "uploader-fs-group", value_name = "GID")]
    pub fs_group: Option<u32>,
    /// Any pod's address, which tells whether pods listen on IPv4 or IPv6
    #[arg(long, env = "POD_IP", default_value = "0.0.0.0", value_name = "ADDRESS")]
    pub pod_ip: IpAddr,
}

impl RunOptions {
    pub fn admin_address(&self) -> SocketAddr {
        self.platform.listen_address(self.admin_port)
    }
}

impl Scope {
    /// Each namespace to act in, where `None` is the whole cluster.
    pub fn namespaces(&self) -> Vec<Option<&str>> {
        if self.namespaces.is_empty() {
            return vec![None];
        }
        self.namespaces.iter().map(|name| Some(name.as_str())).collect()
    }
}

impl Platform {
    pub fn listen_address(&self, port: u16) -> SocketAddr {
        match self.pod_ip {
            IpAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, port).into(),
            IpAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, port).into(),
        }
    }
}
