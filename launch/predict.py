"""The same as `har-jax predict`."""

if __name__ == "__main__":
    from _checkout import run

    run("predict")
