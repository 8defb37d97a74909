"""Running the browser in the terminal, and leaving everything saved and unlocked afterwards."""

import warnings

import fcdb
from fcdb.cli.browser.app import BrowserApp


def run(app: BrowserApp) -> None:
    said = set[str]()

    def say_once(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            app.call_later(app.warn, str(message))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = say_once
            app.run()
    finally:
        try:
            if app.job:
                app.job.stop()
                app.job.wait()
            if app.review:
                app.review.save()
        finally:
            app.index.close()
    if app.interrupted:
        raise KeyboardInterrupt
    if app.return_code:
        raise fcdb.FcdbError("the browser failed, please report it; your decisions are saved")
