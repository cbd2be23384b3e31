"""The same as `har-jax reproduce`."""

if __name__ == "__main__":
    from _checkout import run

    run("reproduce")
