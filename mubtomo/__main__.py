from mubtomo.cli.app import app

app(prog_name="mubtomo")
