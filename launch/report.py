"""The same as `har-jax report`."""

if __name__ == "__main__":
    from _checkout import run

    run("report")
