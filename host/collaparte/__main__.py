"""`python -m collaparte`"""

from collaparte.cli import main

raise SystemExit(main())
