"""`python -m sojourn.api.openapi [FILE]` writes the OpenAPI document."""

import json
import sys
from pathlib import Path

from sojourn.api.openapi.document import document

text = (json.dumps(document(), indent=1, ensure_ascii=False) + "\n").encode()
write = Path(sys.argv[1]).write_bytes if sys.argv[1:] else sys.stdout.buffer.write
write(text)
