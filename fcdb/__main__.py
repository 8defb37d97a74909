"""The `fcdb` command."""

import sys


def main() -> None:
    try:
        from fcdb.terminal.cli import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)


if __name__ == "__main__":
    main()
