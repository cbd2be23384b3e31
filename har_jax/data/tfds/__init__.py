"""Finding, downloading and building the benchmarks with TensorFlow Datasets."""
