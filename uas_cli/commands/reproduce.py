from uas_cli import options
from uas_cli.terminal import print_json, print_table, progress


def reproduce(
    out: options.NeededOut,
    seed: options.Seed = 0,
    seeds: options.Seeds = 5,
    workers: options.Workers = None,
    ray: options.Ray = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Redraw the paper's figures 17 to 26, and test the claims that it makes in numbers."""
    import training

    with progress("Reproducing") as update:
        document = training.reproduce(
            out,
            seed=seed,
            seeds=seeds,
            workers=workers,
            ray=ray,
            overwrite=overwrite,
            on_progress=update,
        )
    if as_json:
        print_json(document)
        return
    rows = (
        (claim["claim"], claim["claimed"], claim["measured"], "yes" if claim["holds"] else "NO")
        for claim in document["claims"]
    )
    print_table("The paper's claims", ("claim", "claimed", "measured", "holds"), rows)
    print(f"Wrote {out}")
