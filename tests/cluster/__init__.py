"""Tests on a real Kubernetes cluster, and the harness that they share with the demo and the benchmark."""
