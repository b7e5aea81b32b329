"""Other labs' logs, read into run files. See docs/importing.md."""

from rig.storage.logs.drafts import draft_map
from rig.storage.logs.importing import import_logs

__all__ = ["draft_map", "import_logs"]
