"""The work of aggregating one subject's private votes, poller and helper together: `python -m benchmarks.private`."""

import random
import threading
import time
from types import ModuleType

from crypto.paillier import PrivateKey, release_gil
from protocol.private import messages as m
from protocol.private import ranked, shuffled

HELPER = {m.Mix: shuffled.mix, m.Compare: ranked.compare, m.Unmask: ranked.unmask}


def aggregated(method: ModuleType, votes: list[int], key: PrivateKey) -> tuple[object, float]:
    began = time.process_time()
    steps, answer = method.aggregate(votes, key.public, random.SystemRandom()), None
    while isinstance(step := m.advance(steps, answer), m.Request):
        answer = HELPER[type(step)](step, key)
    return step, time.process_time() - began


def share_of_turns(key: PrivateKey, *, released: bool) -> float:
    """How often a thread that wakes every millisecond gets its turn while another encrypts."""

    def encrypt() -> None:
        if released:
            release_gil()
        for _ in range(50):
            key.public.encrypt(1)

    worker, turns, began = threading.Thread(target=encrypt), 0, time.perf_counter()
    worker.start()
    while worker.is_alive():
        time.sleep(0.001)
        turns += 1
    return turns / (time.perf_counter() - began) / 1000


def main() -> None:
    key = PrivateKey.generate()
    held, released = (share_of_turns(key, released=released) for released in (False, True))
    print(f"Beside Paillier work another thread gets {released:.0%} of its turns, and {held:.0%} with the GIL held.\n")
    print("| Ballots | `shuffled`, s | `ranked`, s | Ratio |\n| --- | --- | --- | --- |")
    for count in (10, 30, 100):
        votes = [key.public.encrypt(random.randint(0, 100)) for _ in range(count)]
        (one, fast), (other, slow) = (aggregated(method, votes, key) for method in (shuffled, ranked))
        if one != other:
            raise SystemExit("The two methods disagree.")
        print(f"| {count} | {fast:.2f} | {slow:.1f} | {slow / fast:.0f}× |", flush=True)


if __name__ == "__main__":
    main()
