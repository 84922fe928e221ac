# Teaches Argo CD the health of an UploadBucket:
#   kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm.yaml
data:
  resource.customizations.health.stowage.dev_UploadBucket: |
    local health = {
      Serving = "Healthy", Stopped = "Suspended",
      Starting = "Progressing", Reloading = "Progressing", TryingDatabase = "Progressing",
      Restoring = "Progressing", Sealing = "Progressing",
      -- A new pod is unschedulable while its volume is being provisioned.
      Unschedulable = "Progressing",
    }
    for _, condition in ipairs(obj.status and obj.status.conditions or {}) do
      if condition.type == "Ready" and condition.observedGeneration == obj.metadata.generation then
        return {status = health[condition.reason] or "Degraded", message = condition.message}
      end
    end
    return {status = "Progressing", message = "waiting for the operator"}
