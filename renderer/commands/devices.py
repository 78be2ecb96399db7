"""``binaurald devices``"""

import click


@click.command("devices")
def command() -> None:
    """List the audio devices that PortAudio sees."""
    from renderer.audio.devices import default_device, list_devices

    devices = list_devices()
    if not devices:
        click.echo("No audio devices. 'run --backend null' and 'render' work without one.")
        return
    defaults = {direction: default_device(direction) for direction in ("input", "output")}
    click.echo("  N  Inputs  Outputs    Rate  Name")
    for device in devices:
        roles = "".join(f", default {role}" for role, d in defaults.items() if d == device)
        click.echo(
            f"{device.number:3}  {device.inputs:6}  {device.outputs:7}  {device.rate_hz:6g}  "
            f"{device.name} ({device.host}{roles})"
        )
