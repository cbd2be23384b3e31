"""The same as `har-jax train`."""

if __name__ == "__main__":
    from _checkout import run

    run("train")
