"""What each command's --help ends with."""

EXAMPLES = {
    "campaign": "astrobee --runs 20 --workers 2 --out campaign",
    "demo": "--out demo",
    "inertia": "attitudes.csv --out results",
    "inspect": "bag --out results",
    "live": "--robot astrobee --namespace bumble --use-sim-time",
    "massprops": "part.stl --density 2700",
    "play": "bag --rate 2",
    "predict": "results --after 60 300 --point grip=0.1,0,-0.2",
    "rates": "attitudes.csv --out results",
    "reproduce": "setterfield",
    "sim": "astrobee --out bag",
    "stereo": "tracks.csv --params cameras.yaml --out results",
    "torque": "directions.csv --inertia 87 83 37 --out results",
    "windows": "results --point 0.15,0,0 --normal 1,0,0 --towards=-1,0,0 --cone-deg 20 --horizon 300",
}


def epilog(command: str) -> str:
    # Click does not wrap a paragraph that starts with \b.
    return f"\b\nExample:\n  tumblest {command} {EXAMPLES[command]}"
