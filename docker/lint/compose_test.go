package lint

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/require"
)

func checkCompose(text string) error {
	dir, err := filepath.Abs(filepath.Join(root, "docker"))
	if err != nil {
		return err
	}
	project, err := loader.LoadWithContext(context.Background(), types.ConfigDetails{
		WorkingDir:  dir,
		ConfigFiles: []types.ConfigFile{{Filename: "compose.yaml", Content: []byte(text)}},
	})
	if err != nil {
		return err
	}
	var problems []error
	published := map[string]bool{}
	for _, service := range project.Services {
		problems = append(problems, checkSources(service), checkPorts(service, published), checkWaits(project, service))
	}
	return errors.Join(problems...)
}

// checkPorts checks that a service publishes on loopback only, and on ports
// that are not in published. It adds them to that set.
func checkPorts(service types.ServiceConfig, published map[string]bool) error {
	var problems []error
	for _, port := range service.Ports {
		if port.HostIP != "127.0.0.1" {
			problems = append(problems,
				fmt.Errorf("%s publishes port %s beyond loopback", service.Name, port.Published))
		}
		if published[port.Published] {
			problems = append(problems, fmt.Errorf("port %s is published twice", port.Published))
		}
		published[port.Published] = true
	}
	return errors.Join(problems...)
}

// checkWaits checks that every dependency that must be healthy has a health check.
func checkWaits(project *types.Project, service types.ServiceConfig) error {
	var problems []error
	for name, dependency := range service.DependsOn {
		if dependency.Condition == types.ServiceConditionHealthy && project.Services[name].HealthCheck == nil {
			problems = append(problems, fmt.Errorf("%s waits for %s, which has no health check", service.Name, name))
		}
	}
	return errors.Join(problems...)
}

// checkSources checks that a service's image is pinned or its Dockerfile
// exists, and that its bind mounts exist.
func checkSources(service types.ServiceConfig) (err error) {
	if service.Build == nil {
		err = checkPinned(service.Image)
	} else {
		_, err = os.Stat(filepath.Join(service.Build.Context, service.Build.Dockerfile))
	}
	for _, volume := range service.Volumes {
		if err == nil && volume.Type == types.VolumeTypeBind {
			_, err = os.Stat(volume.Source)
		}
	}
	return err
}

func TestCompose(t *testing.T) {
	requireClean(t, read(t, "docker/compose.yaml"), checkCompose, []mutation{
		{"healthcheck:", "healthchek:", "healthchek"},
		{"simulator: {", "simulater: {", "simulater"},
		{"127.0.0.1:7233:", "7233:", "beyond loopback"},
		{"127.0.0.1:9092:", "127.0.0.1:9091:", "published twice"},
		{"service_started", "service_healthy", "no health check"},
		{"./thaw.toml:", "./missing.toml:", "missing.toml"},
		{"image: postgres:", "image: postgres-", "has no version"},
	})
}

func TestScriptsParse(t *testing.T) {
	scripts, err := filepath.Glob(filepath.Join(root, "docker/temporal/*.sh"))
	require.NoError(t, err)
	require.NotEmpty(t, scripts)
	for _, script := range scripts {
		output, err := exec.Command("sh", "-n", script).CombinedOutput()
		require.NoError(t, err, string(output))
	}
}
