"""How the service says no."""

from http import HTTPStatus


class EemRefusal(Exception):
    """Answered with an ApiResponse that has a Message for each problem. Nothing has been stored."""

    def __init__(self, status: HTTPStatus, *problems: str) -> None:
        super().__init__("; ".join(problems))
        self.status = status
        self.problems = problems
