"""Follows docs/guides/linux.md in a QEMU guest, with Debian's own kernel, systemd and FRR.

It needs root, debootstrap, e2fsprogs and qemu-system-x86. The guest has no network device.
Usage: python -m tests.linux.guest FOLDER [SUITE]
"""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.linux.guest.guide import INSTALLATION
from tests.manual import ROOT

PACKAGES = "systemd,systemd-sysv,udev,kmod,dbus,linux-image-amd64,frr,nftables,iproute2,procps"
PACKAGES += ",python3-venv,openssl"
PASSED = "The guide holds in this guest."
_LONGEST_S = 3600
# Code that was compiled outside the emulator must suit its processor.
_ANY_PROCESSOR = "NUMBA_CPU_NAME=generic"
_COMPILING = """from hcte.linux.agent.config import Config
from hcte.linux.agent.igp.epoch import compile_scheme
compile_scheme(Config(key_file="", igp="isis", scheme="hcte-plus"))"""
_UNIT = """[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=exec
WorkingDirectory=/root/hcte
ExecStart=/opt/hcte/bin/python -u -m tests.linux.guest.inside
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def run(*command):
    return subprocess.run(list(map(str, command)), check=True)


def install(root):
    """The guide's first step is the only one that needs packages. It runs in a chroot."""
    clone = root / "root/hcte"
    for folder in (clone, root / "opt/hcte", root / "var/cache/hcte"):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "out", "__pycache__"))
    asking = "chroot", root, "python3", "-c", "import sys; print(*sys.version_info[:2], sep='.')"
    version = subprocess.check_output(asking, text=True).strip()
    wanted = "--requirement", ROOT / "examples/linux/requirements.txt", "hatchling"
    options = "--quiet", "--only-binary=:all:", "--python-version", version
    run(sys.executable, "-m", "pip", "download", *options, "--dest", root / "wheels", *wanted)
    inside = "chroot", root, "env", "--ignore-environment", "PATH=/usr/sbin:/usr/bin"
    offline = "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels", "PIP_QUIET=1"
    run(*inside, *offline, "sh", "-ec", "\n".join(["cd /root/hcte", *INSTALLATION]))
    compiling = "/opt/hcte/bin/python", "-c", _COMPILING
    run(*inside, _ANY_PROCESSOR, "HCTE_CACHE_DIR=/var/cache/hcte", *compiling)
    run("du", "--summarize", "--human-readable", root / "opt/hcte")


def boot(root, image):
    units = root / "etc/systemd/system"
    (units / "guide.service").write_text(_UNIT)
    run("mke2fs", "-q", "-F", "-t", "ext4", "-d", root, image, "4G")
    settings = "root=/dev/vda rw console=ttyS0 quiet systemd.show_status=0 systemd.firstboot=0"
    settings += f" systemd.setenv={_ANY_PROCESSOR} systemd.wants=guide.service"
    settings += " systemd.mask=serial-getty@ttyS0.service"
    command = ["timeout", _LONGEST_S, "qemu-system-x86_64", "-accel", "tcg", "-cpu", "max"]
    command += ["-smp", 2, "-m", "3G", "-nic", "none", "-nographic", "-no-reboot"]
    command += ["-drive", f"file={image},format=raw,if=virtio", "-append", settings]
    command += ["-kernel", max(root.glob("boot/vmlinuz-*"))]
    command += ["-initrd", max(root.glob("boot/initrd.img-*"))]
    has_passed, pipes = False, {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), text=True, errors="replace", **pipes) as guest:
        for line in guest.stdout:
            print(line, end="", flush=True)
            has_passed |= PASSED in line
    return has_passed


def main(folder, suite="testing"):
    """A second run uses the system that the first one left in the folder."""
    root = Path(folder).resolve() / "root"
    if not root.exists():
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", suite, root)
    elif not (root / "var/log/bootstrap.log").exists():
        sys.exit(f"{root} is not a system that debootstrap has finished. Give another folder.")
    install(root)
    sys.exit(not boot(root, root.with_name("disk.img")))


if __name__ == "__main__":
    main(*sys.argv[1:])
