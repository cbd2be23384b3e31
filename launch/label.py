"""The same as `har-jax label`."""

if __name__ == "__main__":
    from _checkout import run

    run("label")
