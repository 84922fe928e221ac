"""Policies, lifecycle rules and a website, from the manifest to the pod."""

from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import sync_playwright

from cluster.kube import wait_for
from support.relay import serving
from support.rules import allow, deny, policy
from support.tools import tool


def test_a_rule_that_is_added_removes_old_versions(shared):
    shared.edit(versioning="Enabled").wait_ready()
    ids = [shared.put("report", f"draft {number}".encode()).headers["x-obs-version-id"] for number in range(5)]
    before = shared.containers()

    shared.edit(lifecycle=[{"name": "few", "noncurrent": {"keep": 1}}]).wait_ready()

    def statuses():
        return [shared.request("GET", f"report?versionId={id_}").status for id_ in ids]

    wait_for("old versions to go", lambda: statuses() == [404, 404, 404, 200, 200])
    assert (shared.get("report"), shared.containers()) == (b"draft 4", before)


def test_a_policy_knows_a_key_by_its_name_and_outlasts_a_bad_one(shared):
    to_partner = allow("PutObject", "photos/inbox/*", Principal={"ID": "domain/acme:user/partner"})
    keys = [{"name": name, "role": "Upload", "account": "acme"} for name in ("partner", "other")]
    good = policy(to_partner, deny("DeleteObject*", "photos/inbox/*"))
    shared.edit(accessKeys=keys, policy=good).wait_ready()

    def outcomes():
        uploads = [shared.request("PUT", "inbox/a", secret=shared.secret(name)) for name in ("partner", "other")]
        return [answer.status for answer in (*uploads, shared.request("DELETE", "inbox/a"))]

    assert outcomes() == [200, 403, 403]
    shared.edit(policy=policy(to_partner, deny("DeleteObjects", "photos/inbox/*")))
    assert "spec.policy.Statement[1].Action" in shared.wait_reason("InvalidSpec")
    assert outcomes() == [200, 403, 403]
    shared.edit(policy=good).wait_ready()


def test_chromium_follows_an_objects_redirect(shared, agent):
    shared.edit(publicRead=["site/"], website={"index": "index.html"}).wait_ready()
    shared.put("site/new/index.html", b"<h1>Moved here</h1>", {"Content-Type": "text/html"})
    shared.put("site/old", b"", {"x-obs-website-redirect-location": "/site/new"})
    url = shared.status()["url"]

    class IntoTheCluster(BaseHTTPRequestHandler):
        """A web proxy that reaches the bucket's Service from the agent's pod, and nothing else."""

        def do_GET(self):
            if not self.path.startswith(f"{url}/site/"):
                return self.send_error(502)
            answer = agent.fetch(self.path, headers=dict(self.headers))
            self.send_response_only(answer.status)
            for name, value in answer.headers.items():
                self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(answer.body)

    with (
        ThreadingHTTPServer(("127.0.0.1", 0), IntoTheCluster) as proxy,
        serving(proxy),
        sync_playwright() as playwright,
    ):
        arguments = [f"--proxy-server=127.0.0.1:{proxy.server_port}", "--disable-gpu"]
        with playwright.chromium.launch(executable_path=tool("chromium"), args=arguments) as browser:
            page = browser.new_page()
            page.goto(f"{url}/site/old")
            assert (page.url, page.inner_text("h1")) == (f"{url}/site/new/", "Moved here")
