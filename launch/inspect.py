"""The same as `har-jax inspect`."""

if __name__ == "__main__":
    from _checkout import run

    run("inspect")
