"""The Flask application: its guards, and what it says when it cannot answer."""

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, InternalServerError, NotFound

from fairbook.errors import FairbookError, InputError, LedgerError
from fairbook.store import Store
from fairbook.web.access import Access
from fairbook.web.pages import refusal
from fairbook.web.views import views
from fairbook_reports.selection import Unknown

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def create_app(store: Store, access: Access) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["STORE"] = store
    app.register_blueprint(views)
    app.before_request(lambda: access.admit(request))

    @app.after_request
    def guarded(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(FairbookError)
    def refused(error: FairbookError) -> Response:
        if isinstance(error, InputError | LedgerError):
            return refusal(503, "The books cannot be read", str(error))
        if isinstance(error.__cause__, Unknown):
            return refusal(404, "Not in these books", str(error))
        return refusal(400, "That cannot be shown", str(error))

    @app.errorhandler(HTTPException)
    def failed(error: HTTPException) -> Response:
        message = error.description or ""
        if isinstance(error, InternalServerError):
            message = "This is a fault in Fairbook. The server's log has the details."
        elif message == NotFound.description:
            message = "There is no such page. The overview leads to all of them."
        response = refusal(error.code or 500, error.name, message)
        response.headers.update([each for each in error.get_headers() if each[0] != "Content-Type"])
        return response

    return app
