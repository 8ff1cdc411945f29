"""The papers' tables beside ours."""

import papers_binary
import papers_multiclass
from harness import run_sections

if __name__ == "__main__":
    run_sections(__doc__, [*papers_binary.SECTIONS, *papers_multiclass.SECTIONS])
