"""Uppy in Chromium, on a bad day."""

import hashlib
import math
import os
from pathlib import Path

from support.client import Client
from support.digests import MIB
from support.keys import UPLOAD, configuration
from support.relay import route_to
from support.tools import ROOT, run

SIZE, CHUNK = 200 * MIB, 8 * MIB


def test_200_mib_cross_origins_through_a_cut_connection_and_a_killed_server(start_server, page, site, tmp_path):
    cors = [{"allowedOrigins": [f"http://localhost:{site}"], "allowedMethods": ["POST"]}]
    photos = Client(start_server(configuration({"name": "photos", "cors": cors})), "photos")
    bundle = ("--bundle", f"--outfile={tmp_path / 'uppy.js'}")
    run(ROOT / "tests/node_modules/.bin/esbuild", Path(__file__).with_name("uppy.mjs"), *bundle)
    (tmp_path / "index.html").write_text('<!doctype html><input type="file"><script src="uppy.js"></script>')
    (film := tmp_path / "film.mp4").write_bytes(os.urandom(SIZE))
    conditions = [{"bucket": "photos"}, ["starts-with", "$key", "in/"], ["starts-with", "$Content-Type", "video/"]]
    fields = photos.by(UPLOAD).form_fields({"key": "in/${filename}"}, conditions)

    with route_to(photos.server.port, gate=0) as route:
        page.goto(f"http://localhost:{site}/")
        page.locator("input").set_input_files(film)
        page.evaluate("options => send(...options)", [f"http://127.0.0.1:{route.port}/photos", dict(fields), CHUNK])
        # Both fall late in a chunk, so that more than one would be sent twice if a cut cost what a crash does.
        route.run_to(8 * CHUNK - MIB)
        route.cut()
        route.run_to(16 * CHUNK - 2 * MIB)
        photos.server.kill()
        photos.server.start()
        route.gate = math.inf
        assert page.evaluate("outcome") == []

    stored = photos.get("in/film.mp4").ok(200)
    assert hashlib.sha256(stored.body).digest() == hashlib.sha256(film.read_bytes()).digest()
    assert stored["Content-Type"] == "video/mp4"
    assert MIB < route.sent - SIZE <= CHUNK
