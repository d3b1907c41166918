"""The entry point of both `tidegauge` and `python -m tidegauge`."""

import gc


def main() -> None:
    gc.disable()  # imports make much that lasts and little garbage; the command turns it on again
    from tidegauge import cli

    cli.main(prog_name="tidegauge")


if __name__ == "__main__":
    main()
