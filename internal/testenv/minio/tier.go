package minio

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// addTier makes the admin call itself, since MinIO's client library is under the AGPL.
func addTier(ctx context.Context, hot, cold string) error {
	body, err := encrypt(fmt.Appendf(nil,
		`{"Version":"v1","Type":"minio","Name":%q,"MinIO":{"Endpoint":%q,"AccessKey":%q,"SecretKey":%q,"Bucket":%q}}`,
		tierName, cold, accessKey, secretKey, Bucket))
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, hot+"/minio/admin/v3/tier", bytes.NewReader(body))
	if err != nil {
		return err
	}
	sum := sha256.Sum256(body)
	digest := hex.EncodeToString(sum[:])
	request.Header.Set("X-Amz-Content-Sha256", digest)
	if err := v4.NewSigner().SignHTTP(ctx, credentials, request, digest, "s3", region, time.Now()); err != nil {
		return err
	}
	return send(request)
}

// encrypt encrypts a short admin request under the secret key. The server wants a salt, the number of
// the cipher, a nonce, and then the message as the one, final fragment of a stream.
func encrypt(message []byte) ([]byte, error) {
	const (
		pbkdf2WithAESGCM = 2
		rounds           = 8192
		finalFragment    = 0x80
	)
	salt, nonce := []byte(rand.Text() + rand.Text())[:32], []byte(rand.Text())[:8]
	key, err := pbkdf2.Key(sha256.New, secretKey, salt, rounds, 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	numbered := func(fragment uint32) []byte { return binary.LittleEndian.AppendUint32(slices.Clone(nonce), fragment) }
	associated := gcm.Seal([]byte{finalFragment}, numbered(0), nil, nil)
	return gcm.Seal(slices.Concat(salt, []byte{pbkdf2WithAESGCM}, nonce), numbered(1), message, associated), nil
}

func send(request *http.Request) error {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		text, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s", response.Status, text)
	}
	return nil
}
