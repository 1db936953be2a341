import random

import pytest


@pytest.fixture(scope="session")
def text():
    """About 3 MB of CSV, with a header."""
    numbers = random.Random(1)
    rows = (
        f"{i},{numbers.choice(['ash', 'oak', 'yew', 'élm'])},{numbers.randrange(10**6)}\n"
        for i in range(170_000)
    )
    return ("id,tree,value\n" + "".join(rows)).encode()


@pytest.fixture(scope="session")
def records():
    return [
        f'{{"sensor":{i % 7},"unit":"celsius","reading":{i * i % 97}}}'.encode()
        for i in range(1000)
    ]
