"""The same as `har-jax evaluate`."""

if __name__ == "__main__":
    from _checkout import run

    run("evaluate")
