"""The `linemend` command."""

from linemend._isolation import prefer_own_packages


def main() -> None:
    prefer_own_packages()
    from linemend._cli.root import root

    root(prog_name="linemend")


if __name__ == "__main__":
    main()
