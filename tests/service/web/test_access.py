"""Who may do what, and which requests are refused before any route sees them."""

import httpx
import pytest

from gasledger.service.web.accounts import FAILURES_A_NAME
from gasledger.service.web.guard import MOST_BODY_BYTES, MOST_UPLOAD_BYTES
from gasledger.storage.database.store import now
from support import console as web
from support.command import wait_until
from support.console import OPERATOR, VIEWER

PUBLIC = ("/api/session", "/healthz")
BODIES = {
    "shelve": {"duration": "1 h", "reason": "x"},
    "out-of-service": {"reason": "x"},
    "calibration": {"input": "dp", "reason": "x"},
    "constant": {"input": "dp", "value": "1 kPa", "reason": "x"},
    "release": {"input": "dp"},
}


def routes(console):
    paths = console.get("/openapi.json")["paths"]
    return [(m.upper(), path) for path in paths if path not in PUBLIC for m in paths[path]]


def test_each_changing_route_refuses_a_viewer_and_a_stranger(console):
    console.post("/api/analyses", web.analysis_csv(7, now() - 1000), meter="guarded")
    alarm = console.alarm("guarded")
    checksum = console.get("/api/coefficients", meter="guarded")["new"]["checksum"]
    before = console.actions("guarded")
    changing = [(method, path) for method, path in routes(console) if method != "GET"]
    assert len(changing) == 11
    for method, path in changing:
        request = {
            "params": {} if "{alarm}" in path else {"meter": "guarded"},
            "json": BODIES.get(path.rpartition("/")[2], {"checksum": checksum}),
        }
        address = path.format(alarm=alarm["id"])
        assert console.request(method, address, None, **request).status_code == 401, path
        assert console.request(method, address, VIEWER, **request).status_code == 403, path
        foreign = {"origin": "http://elsewhere.example"}
        assert console.request(method, address, headers=foreign, **request).status_code == 403, path
    assert console.actions("guarded") == before
    assert console.alarm("guarded")["state"] == "unacknowledged"


def test_reading_takes_a_viewer(console):
    with console.client() as stranger:
        for method, path in routes(console):
            if method == "GET":
                answer = stranger.get(path, params={"meter": "m2"})
                assert (answer.status_code, answer.json()) == (401, {"detail": "sign in first"})
        assert stranger.get("/metrics").headers["www-authenticate"].startswith("Basic")
        assert stranger.get("/healthz").status_code == stranger.head("/healthz").status_code == 200
    assert console.request("GET", "/api/fleet", VIEWER).status_code == 200


def test_a_session_lasts_until_its_user_signs_out(console):
    with console.client() as browser:
        answer = browser.post("/api/session", json={"name": VIEWER[0], "password": VIEWER[1]})
        assert answer.json() == {"name": "guest", "role": "viewer", "needs_password": True}
        assert {"HttpOnly", "SameSite=strict"} <= set(answer.headers["set-cookie"].split("; "))
        assert browser.get("/api/status").status_code == 200
        cookies = dict(browser.cookies)
        browser.delete("/api/session")
    with console.client(cookies=cookies) as copy:
        assert copy.get("/api/status").status_code == 401


def test_guessing_at_one_name_is_cut_off_and_leaves_the_others_alone(console):
    guesses = [("admin", f"guess {n}") for n in range(FAILURES_A_NAME + 1)]
    answers = [console.request("GET", "/api/status", guess) for guess in guesses]
    assert [answer.status_code for answer in answers] == [401] * FAILURES_A_NAME + [429]
    assert int(answers[-1].headers["retry-after"]) > 0
    assert console.request("GET", "/api/status", OPERATOR).status_code == 200


@pytest.mark.parametrize("header", ["Bearer abc", "Basic !!!", "Basic bm9jb2xvbg==", "Basic /w=="])
def test_garbled_credentials_are_refused(console, header):
    answer = console.request("GET", "/api/status", None, headers={"authorization": header})
    assert answer.status_code == 401


def test_a_mistaken_sign_in_does_not_echo_the_password(console):
    answer = console.request("POST", "/api/session", None, json={"password": "hunter2hunter2"})
    assert answer.status_code == 400
    assert "name" in answer.text and "hunter2" not in answer.text


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8750", 200),
        ("[::1]:8750", 200),
        ("GAS.example", 200),
        ("rebound.example", 421),
        ("localhost.rebound.example", 421),
        ("localhost@rebound.example", 421),
        ("192.0.2.1", 421),
    ],
)
def test_only_our_own_host_names_are_served(console, host, status):
    for path in ("/", "/healthz", "/api/status"):
        assert console.request("GET", path, headers={"host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
    ],
)
def test_other_sites_may_link_to_the_console_and_no_more(console, headers):
    assert console.request("GET", "/", headers=headers).status_code == 200
    assert console.request("GET", "/api/fleet", headers=headers).status_code == 403
    assert console.request("POST", "/api/session", headers=headers).status_code == 403


def test_bodies_past_their_limit_are_refused_with_or_without_a_stated_length(console):
    for path, limit in (
        ("session", MOST_BODY_BYTES),
        ("analyses?meter=refused", MOST_UPLOAD_BYTES),
    ):
        body = b" " * (limit + 1)
        for content in (body, iter([body])):
            assert console.request("POST", f"/api/{path}", content=content).status_code == 413


def test_pages_forbid_foreign_and_inline_script_and_files_stay_in_their_folder(console):
    policy = console.request("GET", "/").headers["content-security-policy"]
    assert "script-src 'self';" in policy and "frame-ancestors 'none'" in policy
    assert console.request("GET", "/console/%2e%2e/__init__.py").status_code == 404
    assert console.request("GET", "/docs").status_code == 404


def test_without_users_a_name_is_enough_until_the_site_file_brings_some(tmp_path):
    path = web.write_site(tmp_path, unpolled=["m"])
    with web.running(path) as console, console.client() as browser:

        def fit(auth=httpx.USE_CLIENT_DEFAULT):
            return browser.post("/api/coefficients/fit?meter=m", auth=auth).status_code

        assert browser.get("/api/fleet").status_code == 200
        assert [fit(), fit((" ", "")), fit(("gasledger", "")), fit(("Ivan", ""))] == [
            401,
            400,
            400,
            200,
        ]
        browser.post("/api/session", json={"name": OPERATOR[0]})
        assert fit() == 200
        actors = [
            actor for actor, action in console.actions("m") if action == "coefficients-fitted"
        ]
        assert actors == ["Ivan", OPERATOR[0]]

        web.write_site(tmp_path, unpolled=["m", "added"], web={"users": web.users()})
        wait_until(lambda: browser.get("/api/fleet").status_code == 401)
        assert fit() == 401, "a name that was only typed must not become that user"
        assert console.get("/api/fleet")["meter_count"] == 2
        assert "scrypt" not in str(console.get("/api/audit"))
