import pytest


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_may_load_only_the_services_own_files(client, path):
    page = client.get(path)
    assert page.headers["content-type"].startswith("text/html")
    assert "default-src 'self';" in page.headers["content-security-policy"]
    assert "unsafe" not in page.headers["content-security-policy"]


def test_an_unchanged_file_is_not_sent_twice(client):
    tag = client.get("/static/app.js").headers["etag"]
    assert client.get("/static/app.js", headers={"If-None-Match": tag}).status_code == 304


@pytest.mark.parametrize(
    "path", ["%2e%2e/settings.py", "swagger/%2e%2e/core.py", "pages", "a%00b", "x" * 300]
)
def test_nothing_but_the_dashboards_files_is_served(client, path):
    assert client.get(f"/static/{path}").status_code == 404
