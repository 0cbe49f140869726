"""Requests made from our OpenAPI document, valid and not. FUZZ sets how many."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.nodes import serving
from tests.support.structures import block_scan

CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"


@pytest.mark.timeout(0 if "FUZZ" in os.environ else 400)
def test_no_request_causes_an_internal_error_or_an_answer_that_the_document_lacks(tmp_path, postgres):
    with serving(tmp_path / "data", index=postgres.database()) as api:
        volume = api.add(images := block_scan(side=8))
        known = {
            "uid": volume["study"],
            "study": volume["study"],
            "id": volume["id"],
            "series": images[0].SeriesInstanceUID,
            "instance": images[0].SOPInstanceUID,
            "room": api.call("POST", "/rooms", {"study": volume["study"]})["id"],
            "structure": api.call("POST", f"/volumes/{volume['id']}/structures", {"name": "One"})["id"],
        }
        token = api.call("POST", "/tokens", {"name": "owner", "role": "admin"})["token"]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/api/v1/openapi.json"]
        command += ["--header", f"Authorization: Bearer {token}", "--checks", CHECKS, "--phases", "fuzzing"]
        command += ["--max-examples", str(5 * int(os.environ.get("FUZZ", "1"))), "--seed", "1"]
        command += ["--request-timeout", "60", "--suppress-health-check", "all", "--max-redirects", "0"]
        # Real names take requests past the first lookup. Deleting comes last, or there would be nothing left.
        real = "".join(f'"path.{name}" = "{value}"\n' for name, value in known.items())
        hooks = Path(__file__).parents[2] / "support/schemathesis_hooks.py"
        (tmp_path / "schemathesis.toml").write_text(f'hooks = "{hooks}"\n[parameters]\n{real}')
        for which in ("--exclude-method", "--include-method"):
            done = subprocess.run([*command, which, "DELETE"], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
