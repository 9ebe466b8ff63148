package deploy_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
)

func TestComposeFileMeetsItsSpecification(t *testing.T) {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{WorkingDir: "..", ConfigFiles: types.ToConfigFiles([]string{"../compose.yaml"})})
	if err != nil {
		t.Fatal(err)
	}
	for name, service := range project.Services {
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s, which has no password, publishes port %s beyond loopback", name, port.Published)
			}
		}
	}
}

func TestBuildContextHoldsEveryPackageOfTheImage(t *testing.T) {
	commands := regexp.MustCompile(`\./cmd/\w+`).FindAllString(read(t, "../Dockerfile"), -1)
	packages, err := exec.Command("go", append([]string{"-C", "..", "list", "-deps"}, commands...)...).Output()
	if err != nil || len(commands) == 0 {
		t.Fatalf("listing the packages of %v: %v", commands, err)
	}
	admitted := read(t, "../.dockerignore")
	for _, match := range regexp.MustCompile(`(?m)^earmark/(\w+).*`).FindAllStringSubmatch(string(packages), -1) {
		if !strings.Contains(admitted, "\n!"+match[1]+"\n") {
			t.Errorf(".dockerignore leaves out %s", match[0])
		}
	}
}
