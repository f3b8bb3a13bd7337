package witness

import (
	"fmt"

	"github.com/thaw-restore/thaw/internal/sim"
)

// KeyFile is a credentials file that S3, OSS and OBS all read.
func KeyFile(key sim.Key) string {
	const layout = `[default]
aws_access_key_id = %[1]s
aws_secret_access_key = %[2]s
aws_session_token = %[3]s
accessKeyID = %[1]s
accessKeySecret = %[2]s
stsToken = %[3]s
ak = %[1]s
sk = %[2]s
token = %[3]s
`
	return fmt.Sprintf(layout, key.ID, key.Secret, key.Token)
}
