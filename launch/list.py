"""The same as `har-jax list`."""

if __name__ == "__main__":
    from _checkout import run

    run("list")
