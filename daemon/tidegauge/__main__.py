from tidegauge.cli import main

main(prog_name="tidegauge")
