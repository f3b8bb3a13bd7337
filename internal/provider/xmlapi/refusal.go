package xmlapi

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

const longestErrorBody = 64 << 10

// Exchanger is the HTTP client of both SDKs. It turns any answer but a success into a *Refusal.
type Exchanger struct {
	Transport http.RoundTripper
}

// Do sends a request once.
func (e Exchanger) Do(request *http.Request) (*http.Response, error) {
	response, err := rest.Send(e.Transport, request)
	if err != nil || response.StatusCode < http.StatusMultipleChoices {
		return response, err
	}
	return nil, ReadRefusal(response)
}

// Refusal is a store's error document.
type Refusal struct {
	Status  int    `xml:"-"`
	Code    string `xml:"Code"`
	Message string `xml:"Message"`
	// Detail is OSS's finer code.
	Detail string `xml:"EC"`
	// Region and Endpoint say where the bucket is.
	Region   string `xml:"Region"`
	Endpoint string `xml:"Endpoint"`
}

// ReadRefusal reads and closes a response. Its Code is empty if no error document came.
func ReadRefusal(response *http.Response) *Refusal {
	body, _ := io.ReadAll(io.LimitReader(response.Body, longestErrorBody)) // The status stands in for a lost body.
	_ = response.Body.Close()
	if len(body) == 0 {
		body, _ = base64.StdEncoding.DecodeString(response.Header.Get("X-Oss-Err"))
	}
	refusal := &Refusal{Status: response.StatusCode}
	_ = xml.Unmarshal(body, refusal) // So it does for a proxy's page.
	refusal.Region = cmp.Or(response.Header.Get("X-Amz-Bucket-Region"), refusal.Region)
	refusal.Detail = cmp.Or(refusal.Detail, response.Header.Get("X-Oss-Ec"))
	return refusal
}

func (r *Refusal) Error() string { return r.failure().Error() }

func (r *Refusal) failure() *provider.Error {
	cause := cmp.Or(rest.Remark(r.Message), fmt.Sprintf("the store answered %d %s", r.Status, http.StatusText(r.Status)))
	return &provider.Error{Kind: r.kind(), Code: rest.Remark(r.Code), Message: rest.Join(cause, r.mend())}
}

func (r *Refusal) kind() provider.Kind {
	switch r.Code {
	case "NoSuchBucket", "InvalidBucketName":
		return provider.NoBucket
	case "InvalidObjectState", "ObjectNotInActiveTierError":
		return provider.NotReadable
	case "FileAlreadyExists":
		return provider.Exists
	case "InvalidTier", "NotImplemented", "VirtualHostDomainRequired", "SecondLevelDomainForbidden":
		return provider.Rejected
	case "ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired", "SecurityTokenExpired":
		return provider.ExpiredCredentials
	case "InvalidAccessKeyId", "InvalidAccessKeyId.Inactive", "SignatureDoesNotMatch", "InvalidToken", "InvalidTokenId",
		"InvalidSecurityToken", "InvalidSecurity", "AuthorizationHeaderMalformed", "RequestTimeTooSkewed":
		if strings.Contains(strings.ToLower(r.Message), "expired") {
			return provider.ExpiredCredentials
		}
		return provider.BadCredentials
	case "GlacierExpeditedRetrievalNotAvailable":
		return provider.NoCapacity
	case "SlowDown", "SlowDownRead", "SlowDownWrite", "Throttling", "ThrottlingException", "TooManyRequests",
		"RequestLimitExceeded", "TotalQpsLimitExceeded", "QpsLimitExceeded", "MetaOperationQpsLimitExceeded",
		"DownloadTrafficRateLimitExceeded", "UploadTrafficRateLimitExceeded":
		return provider.Throttled
	case "RequestTimeout", "InternalError", "OperationAborted", "ConditionalRequestConflict", "NoSuchUpload":
		return provider.Transient
	}
	switch {
	case r.Status == http.StatusMethodNotAllowed: // A delete marker, named by its version.
		return provider.NotFound
	case r.Status == http.StatusOK: // A failure found after the status had been sent.
		return provider.Transient
	case r.Status == http.StatusServiceUnavailable && r.Code == "ServiceUnavailable":
		return provider.Throttled
	}
	return rest.KindOfStatus(r.Status)
}

func (r *Refusal) mend() string {
	switch r.Code {
	case "NoSuchBucket", "InvalidBucketName":
		return "check the bucket's name and the endpoint"
	case "RequestTimeTooSkewed":
		return "set this machine's clock"
	case "VirtualHostDomainRequired", "SecondLevelDomainForbidden":
		return "turn path_style off"
	}
	if r.Status/100 == 3 || r.Endpoint != "" {
		return "give the bucket's own region with --region, or its endpoint with --endpoint-url"
	}
	return ""
}

// regionOfBucket returns where the refusal says that the bucket is, if it is about that.
func (r *Refusal) regionOfBucket(site rest.Site, bucket string) string {
	if r.Status != http.StatusBadRequest && r.Status != http.StatusForbidden && r.Status/100 != 3 {
		return ""
	}
	if r.Endpoint != "" {
		return cmp.Or(r.Region, site.RegionOf(strings.TrimPrefix(r.Endpoint, bucket+".")))
	}
	if r.Status == http.StatusForbidden { // Some stores name their region in every error.
		return ""
	}
	return r.Region
}
