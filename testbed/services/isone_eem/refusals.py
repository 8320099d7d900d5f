"""The exception by which EEM refuses a request."""

from http import HTTPStatus


class EemRefusal(Exception):
    """A refused request, answered with an ApiResponse that has a Message for each problem. Nothing is stored."""

    def __init__(self, status: HTTPStatus, *problems: str) -> None:
        super().__init__("; ".join(problems))
        self.status = status
        self.problems = problems
