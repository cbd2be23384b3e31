"""The same as `har-jax enroll`."""

if __name__ == "__main__":
    from _checkout import run

    run("enroll")
