"""Converting an input folder of the ASSUME simulator into a scenario."""

from scenarios.assume.convert import Imported, import_assume

__all__ = ["Imported", "import_assume"]
