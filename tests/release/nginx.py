"""A real nginx on loopback, with deploy/nginx.conf and a certificate of its own."""

import shutil
import socket
import ssl
import subprocess
import tempfile
from pathlib import Path

import httpx

from tests.release.programs import ROOT, adapted, find, run
from tests.support.processes import eventually, free_port, kill

# What a distribution's nginx.conf provides. The folders for buffers do not exist, so any use of them fails.
FRAME = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path buffers;
    proxy_temp_path buffers;
    fastcgi_temp_path buffers;
    scgi_temp_path buffers;
    uwsgi_temp_path buffers;
    {example}
}}
"""


class Nginx:
    def __init__(self):
        self._folder, self._process = Path(tempfile.mkdtemp(prefix="beamloop-nginx-")), None
        self.port, self.certificate = free_port(), self._folder / "fullchain.pem"
        self.url = f"https://127.0.0.1:{self.port}/beamloop"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out fullchain.pem"
        run("openssl", *request.split(), *files.split(), cwd=self._folder)

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self, target):
        """Pass requests on to the port `target`."""
        local = {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            ":8000": f":{target}",
            "/etc/ssl/beamloop": self._folder,
        }
        example = adapted((ROOT / "deploy" / "nginx.conf").read_text(), local)
        (self._folder / "nginx.conf").write_text(FRAME.format(example=example))
        self._process = subprocess.Popen([find("nginx"), "-p", self._folder, "-e", "log", "-c", "nginx.conf"])
        eventually(self._listens)
        (self._folder / "buffers").rmdir()

    def client(self, token):
        trusted = ssl.create_default_context(cafile=self.certificate)
        headers = {"Authorization": f"Bearer {token}"}
        return httpx.Client(
            base_url=f"{self.url}/api/v1", headers=headers, verify=trusted, timeout=200, trust_env=False
        )

    def close(self):
        kill(self._process)
        shutil.rmtree(self._folder)
