"""The `linemend` command."""


def main() -> None:
    from linemend._cli.root import root

    root(prog_name="linemend")


if __name__ == "__main__":
    main()
