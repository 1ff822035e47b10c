"""These tests need the packages of requirements.txt, and run only under `make test-libraries`."""

import os

collect_ignore_glob = [] if os.environ.get("GOLIQ_TEST_LIBRARIES") else ["test_*.py"]
