"""``ocelgen show``: print a summary of a model file."""

from twin_app.commands.options import AsJson, ModelFile
from twin_app.commands.output import print_table
from twin_app.json_output import print_json


def show(model_file: ModelFile, as_json: AsJson = False) -> None:
    """Show a model's stations and releases.

    Example: ocelgen show model.json
    """
    from ocelgen import load_model
    from ocelgen.errors import listing

    model = load_model(model_file)
    summary = model.summary()
    if as_json:
        return print_json(summary)
    from ocelgen.views import quality, tables

    print_table(tables.stations(model))
    print(f"Order types: {listing(f'{n} ({s:.0%})' for n, s in summary['order_types'].items())}")
    print(f"Time between releases: {model.releases.gap or 'not set'}")
    if model.releases.wip_limit:
        print(f"Limit on work in progress: {model.releases.wip_limit}")
    for name, shifts in model.calendars.items():
        print(f"Calendar {name}: {', '.join(shifts)}")
    if model.closures:
        print(f"Closed: {', '.join(model.closures)}")
    for sentence in quality.sentences(model):
        print(sentence)
    for note in model.notes:
        print(f"Note: {note}")
