"""The same as `har-jax export`."""

if __name__ == "__main__":
    from _checkout import run

    run("export")
