import sys

from svmcore._cli import main

sys.exit(main())
