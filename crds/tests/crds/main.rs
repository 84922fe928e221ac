//! The shared types, through their public interface. The resource's rules are tested by the operator, which
//! selects the Kubernetes version that the feature `kube` needs.

mod config;
mod policy;
mod quantity;
mod settings;
