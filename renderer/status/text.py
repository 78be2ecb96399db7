"""A status as lines for a terminal."""

from msgspec.structs import asdict

from filters.files.text import printable
from renderer.status.report import Status


def status_text(status: Status) -> str:
    return "\n".join(f"{label:<11}{printable(text)}" for label, text in _rows(status))


def _rows(status: Status) -> list[tuple[str, str]]:
    audio, tracker, capsules = status.audio, status.tracker, status.capsules
    faults = [f"{kind} {numbers}" for kind, numbers in asdict(capsules.faults).items() if numbers]
    rejected = ", ".join(f"{count} {reason}" for reason, count in tracker.rejected.items())
    fixed = {
        "State": f"{status.state} {status.reason}",
        "Audio": f"{audio.backend} ({audio.device}), {audio.rate_hz} Hz, "
        f"block {audio.block}, latency {audio.latency_s * 1000:.1f} ms",
        "Load": f"{audio.load:.1%}; {audio.late_blocks} late of {audio.blocks} blocks, "
        f"{audio.xruns} xruns",
        "Capsules": f"{len(capsules.level_db)}, peak {max(capsules.peak_db):.0f} dBFS; "
        f"{', '.join(faults) or 'no faults'}",
        "Tracker": f"{tracker.rate_hz:.0f} Hz on port {tracker.port}, last "
        f"{tracker.last_address or 'nothing'}; rejected {rejected or 'none'}",
    }
    rows = list(fixed.items())
    for listener in status.listeners:
        level = "muted" if listener.mute else f"{listener.gain_db:+.1f} dB"
        pose = "yaw {:.0f}°, pitch {:.0f}°, roll {:.0f}°".format(*listener.ypr_deg)
        rows.append(("Listener", f"{listener.name}: {pose}, {level}"))
    if source := status.input:
        rows.append(("Input", f"{source.source}: {source.state} {source.error or ''}"))
    for stream in status.streams:
        rows.append(("Stream", f"{stream.url}: {stream.state} {stream.error}"))
    for each in status.recordings:
        rows.append(("Recording", f"{each.path}: {each.state}, {each.duration_s:.0f} s"))
    return rows
