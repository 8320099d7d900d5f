"""A target has `seeds()`, which gives good inputs, and `check(data)`, which raises only on a fault of the product's.

It may have `mutate(data, random)`, for input that is parsed in C, where the fuzzer cannot see its way.
"""
