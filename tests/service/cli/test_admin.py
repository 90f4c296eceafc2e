from tests.support.processes import beamloop


def test_a_token_from_the_command_line_opens_the_running_service(service):
    assert beamloop("admin", "add-user", "cleo", "--proposal", "p7", "--home", service.home).returncode == 0
    token = beamloop("admin", "add-token", "cleo", "--home", service.home).stdout.strip()
    assert service.client(token).get("/datasets").json()["items"] == []
    assert beamloop("admin", "add-token", "nobody", "--home", service.home).returncode == 2
