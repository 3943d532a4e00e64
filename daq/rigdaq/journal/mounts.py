"""Whether a journal lies on a network file system, where SQLite's locks and shared memory may not hold."""

import re
from pathlib import Path

MOUNT_TABLE = Path("/proc/self/mounts")
_NETWORK_KINDS = re.compile(r"nfs4?|cifs|smb3|9p|afs|ceph|lustre|fuse\.(sshfs|rclone|glusterfs|gvfsd-fuse)")


def network_warning(journal: Path) -> str:
    """Empty on a local disk, and where the system has no table of mounts."""
    try:
        lines = MOUNT_TABLE.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return ""
    kinds = {}
    for line in lines:  # a later mount hides an earlier one in the same place
        _, escaped, kind, *_ = line.split(" ")
        place = re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), escaped)
        kinds[Path(place)] = kind
    kind = next((kinds[folder] for folder in journal.resolve().parents if folder in kinds), "")
    if not _NETWORK_KINDS.fullmatch(kind):
        return ""
    return (
        f"{journal.name} is on a network file system ({kind}), where it can be damaged; "
        "choose a local folder with --data, and copy it with `rigdaq backup`"
    )
