"""Writing files so that nothing is lost: not to a crash, not to a full disk, and not to dmtsim.

Only a file that is provably dmtsim's own unchanged output is ever replaced or deleted. Any other file in the
way moves to earlier/1, 2, ... A file that already holds the new content is left untouched, and keeps its
owner: equal bytes do not prove that dmtsim wrote it.

The proof is a ledger in a folder that commands fill (`folder`), and a mark on a file that is written by
itself (`single_file`).
"""

from dmtsim.outputs.disk import explaining_disk_errors as explaining_disk_errors
from dmtsim.outputs.disk import make_folder as make_folder
from dmtsim.outputs.drafts import Pieces as Pieces
from dmtsim.outputs.drafts import create_file as create_file
from dmtsim.outputs.drafts import replace_atomically as replace_atomically
from dmtsim.outputs.folder import LEDGER_FILE as LEDGER_FILE
from dmtsim.outputs.folder import OutputFolder as OutputFolder
from dmtsim.outputs.folder import output_folder as output_folder
from dmtsim.outputs.single_file import write_atomically as write_atomically
from dmtsim.outputs.single_file import write_together as write_together

__all__: list[str] = []
