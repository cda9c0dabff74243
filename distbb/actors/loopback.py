"""The settings that keep Ray on this machine, and the token that guards it."""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

LOOPBACK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: on Linux too, listen on loopback only
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
}
REAL_HOME = "DISTBB_REAL_HOME"


def daemon_environment(home: Path, token: str) -> dict[str, str]:
    """The environment for Ray's daemons, with `home` made into a private home directory for them."""
    # Without this file in its home, every Ray head probes the cloud providers' metadata addresses.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    inherited = {name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"}
    return {
        **inherited,
        **LOOPBACK,
        REAL_HOME: os.environ.get(REAL_HOME, str(Path.home())),
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        # By default Ray frees objects a hundred at a time, and a hundred leases can be larger than the pool.
        "RAY_free_objects_batch_size": "1",
        "RAY_enable_worker_prestart": "1",  # while the driver still connects
        # A node that asks for its own object store a moment too soon would wait a whole second to ask again.
        "RAY_raylet_client_connect_timeout_milliseconds": "20",
        "RAY_raylet_client_num_connect_attempts": "500",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": token,
        **proxy_exemptions(),
    }


def proxy_exemptions() -> dict[str, str]:
    """Ray's processes send their metrics to loopback, with the token, and would do so through a proxy."""
    exempt = {name: os.environ.get(name) or os.environ.get("no_proxy") for name in ("no_proxy", "no_grpc_proxy")}
    return {name: ",".join(filter(None, ["127.0.0.1,localhost,::1", hosts])) for name, hosts in exempt.items()}


def restore_home() -> None:
    """Give the user's code its own home directory back, in a process that Ray's daemons started."""
    if REAL_HOME in os.environ:
        os.environ["HOME"] = os.environ[REAL_HOME]


def ensure_token() -> str:
    """The token that Ray uses for this user. A missing one is created where Ray itself would create it."""
    if token := os.environ.get("RAY_AUTH_TOKEN"):
        return token
    path = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")
    try:
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Linking a complete file into place lets concurrent first runs agree on one token.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
                draft.write(secrets.token_hex(32))
                draft.flush()
                os.link(draft.name, path)
        token = path.read_text().strip()
    except OSError:
        token = None
    return token or os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))


@contextmanager
def ray_settings(settings: Mapping[str, str]) -> Iterator[None]:
    """Apply Ray's environment variables to this process for a while, even if Ray is already imported."""
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    from .internals import reread_settings  # only now: Ray reads some settings as it is imported

    reread_settings()
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        reread_settings()
