"""The same as `har-jax compare`."""

if __name__ == "__main__":
    from _checkout import run

    run("compare")
