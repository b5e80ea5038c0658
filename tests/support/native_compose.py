"""Run the services of docker-compose.yml without Docker.

Commands, variables and health checks are the file's own. Only hosts, ports and volumes are translated, to
loopback, free ports and temporary folders.
"""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml

from support.ports import free_ports
from support.service import ROOT, Process, child_environment

# With characters that would break an address or a shell line, were one built from them.
PASSWORDS = ("POSTGRES_PASSWORD", "PREFECT_PASSWORD", "GRAFANA_PASSWORD", "S3_SECRET_KEY")
SECRETS = {name: f"p@ss/{name.lower()}:+" for name in PASSWORDS} | {"S3_ACCESS_KEY": "medoc-test"}


def compose_config(folder, secrets):
    """The outcome of `docker-compose config`, with these lines in .env."""
    env_file = Path(folder, "secrets.env")
    env_file.write_text("".join(f"{name}={value}\n" for name, value in secrets.items()))
    command = ["docker-compose", "--env-file", env_file, "--file", ROOT / "docker-compose.yml", "config"]
    return subprocess.run(command, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True)


class NativeCompose:
    def __init__(self, folder):
        self.folder = folder
        self.services = yaml.safe_load(compose_config(folder, SECRETS).stdout)["services"]
        self.ports = dict(zip(("5432", "4200", "8333", "8000", "9090"), free_ports(5), strict=True))

    def translate(self, text):
        hosts = "|".join([*self.services, r"0\.0\.0\.0"])
        text = re.sub(rf"\b({hosts})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        return re.sub(rf"\b({'|'.join(self.ports)})\b", lambda port: str(self.ports[port[0]]), text)

    def variables(self, name):
        declared = self.services[name].get("environment", {})
        return {
            key: "127.0.0.1" if key.endswith("_HOST") and value in self.services else self._local(name, value)
            for key, value in declared.items()
        }

    def start(self, name, program=(), options=(), variables=()):
        command = [*program, *(self._local(name, word) for word in self.services[name]["command"]), *options]
        return Process(command, self.folder / name, self.variables(name) | dict(variables))

    def wait_until_healthy(self, name, process):
        _, *check = (self.translate(word) for word in self.services[name]["healthcheck"]["test"])
        environment = child_environment(self.folder)
        process.wait_for(
            lambda: subprocess.run(check, env=environment, capture_output=True).returncode == 0,
            f"{name} to be healthy",
        )

    def mount(self, name, inside):
        """A folder for a named volume, or a translated copy of what is mounted from the checkout."""
        [source] = [
            one.split(":")[0] for one in self.services[name]["volumes"] if one.split(":")[1] == inside
        ]
        local = self.folder / f"{name}-volumes" / inside.strip("/")
        if not local.exists():
            local.parent.mkdir(parents=True, exist_ok=True)
            if not source.startswith("/"):
                local.mkdir()
            elif Path(source).is_file():
                shutil.copy(source, local)
            else:
                for copy in Path(shutil.copytree(source, local)).iterdir():
                    copy.write_text(self.translate(copy.read_text()))
        return local

    def _local(self, name, text):
        text = self.translate(text)
        for inside in (one.split(":")[1] for one in self.services[name].get("volumes", ())):
            before, found, after = text.partition(inside)
            if found and (not before or before.endswith("=")):
                return f"{before}{self.mount(name, inside)}{after}"
        return text

    @contextmanager
    def postgres(self):
        """What the image's entry point does with the POSTGRES_* variables."""
        settings = self.variables("postgres")
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name))
        # PostgreSQL refuses to run as root, and its user cannot enter pytest's folders.
        as_user = {"user": "postgres"} if os.geteuid() == 0 else {}
        with tempfile.TemporaryDirectory(prefix="medoc-postgres-", dir="/tmp") as home:
            Path(home, "password").write_text(settings["POSTGRES_PASSWORD"])
            for path in (home, f"{home}/password") if as_user else ():
                shutil.chown(path, "postgres")
            user, data = f"--username={settings['POSTGRES_USER']}", f"{home}/data"
            create = [
                programs / "initdb",
                data,
                user,
                "--auth=scram-sha-256",
                "--pwfile=password",
                "--no-sync",
            ]
            subprocess.run([*create, "--encoding=UTF8", "--no-locale"], cwd=home, check=True, **as_user)
            address = ["-h", "127.0.0.1", "-p", str(self.ports["5432"])]
            with Process(
                [programs / "postgres", "-D", data, *address, "-k", home], home, **as_user
            ) as server:
                self.wait_until_healthy("postgres", server)

                def sql(statement, database=settings["POSTGRES_DB"]):
                    command = [programs / "psql", *address, user, "-XAtc", statement, database]
                    login = {"PGPASSWORD": settings["POSTGRES_PASSWORD"]}
                    return subprocess.check_output(command, env=login, text=True).strip()

                sql(f"CREATE DATABASE {settings['POSTGRES_DB']}", "postgres")
                try:
                    yield sql
                finally:
                    server.terminate()
