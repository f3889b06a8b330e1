"""The `linemend` command."""

from linemend._isolation import prefer_own_packages


def main() -> None:
    prefer_own_packages()
    from linemend._cli.root import root
    from linemend._files.output.writing import whole_output

    with whole_output():
        root(prog_name="linemend")


if __name__ == "__main__":
    main()
