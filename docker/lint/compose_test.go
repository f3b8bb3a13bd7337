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
	var faults []error
	published := map[string]bool{}
	for _, service := range project.Services {
		faults = append(faults, checkSources(service))
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				faults = append(faults, fmt.Errorf("%s publishes port %s beyond loopback", service.Name, port.Published))
			}
			if published[port.Published] {
				faults = append(faults, fmt.Errorf("port %s is published twice", port.Published))
			}
			published[port.Published] = true
		}
		for name, need := range service.DependsOn {
			if need.Condition == types.ServiceConditionHealthy && project.Services[name].HealthCheck == nil {
				faults = append(faults, fmt.Errorf("%s waits for %s, which has no health check", service.Name, name))
			}
		}
	}
	return errors.Join(faults...)
}

// checkSources looks at what a service is made from: its image or Dockerfile, and its mounts.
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
	requireClean(t, read(t, "docker/compose.yaml"), checkCompose, []damage{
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
