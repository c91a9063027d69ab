"""Says what to install when a library is missing, as most are from hccr-lite."""

from importlib import metadata


def what_to_install(error: ModuleNotFoundError) -> str | None:
    """Return one line of advice, or None if no install is known to lack that module."""
    module = (error.name or "").partition(".")[0]
    if module == "pillow_heif":
        return "HEIC needs `pip install pillow-heif`, whose wheels are under the GPL"
    if not list(metadata.distributions(name="hccr-lite")):
        if module != "coremltools":
            return None
        return (
            "Core ML needs coremltools, which has no build for Windows, Linux on Arm or Python "
            "3.14; use macOS or x86-64 Linux for that"
        )
    if module == "pypdfium2":
        return "PDF needs `pip install pypdfium2`"
    return (
        f"this needs {module}, which hccr-lite lacks; install the whole of hccr in its place "
        "(`pip uninstall hccr-lite`, then `pip install .` in a clone)"
    )
