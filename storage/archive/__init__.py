"""The one door for storing, finding, opening and deleting instances."""

from storage.archive.archive import DICOMWEB, IMPORT, PLUGIN, RESULTS, Archive, Listener
from storage.archive.filing import Filed, Outcome
from storage.archive.incoming import Incoming

__all__ = ["DICOMWEB", "IMPORT", "PLUGIN", "RESULTS", "Archive", "Filed", "Incoming", "Listener", "Outcome"]
