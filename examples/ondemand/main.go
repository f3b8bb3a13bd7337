// Ondemand is a web app that thaws an archived object when someone asks for it.
//
//	go run ./examples/ondemand -folder s3://archive/
//	curl -i -X POST localhost:8080/thaw/photos/2020/lake.jpg
//
// It answers 202 while the object thaws, and 200 once it can be read. The app keeps no state:
// asking again finds the same restore, and pays nothing twice.
package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// maxWait is how long a request waits for the object before it is answered with
// 202.
const maxWait = 2 * time.Second

func main() {
	folder := flag.String("folder", "s3://archive/", "the folder that keys are in")
	address := flag.String("listen", "127.0.0.1:8080", "the address to serve")
	flag.Parse()
	if err := serve(*address, *folder); err != nil {
		log.Fatal(err)
	}
}

func serve(address, folder string) error {
	thaw, err := starter.Dial(context.Background())
	if err != nil {
		return err
	}
	defer thaw.Close()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	fmt.Printf("http://%s\n", listener.Addr())

	http.HandleFunc("POST /thaw/{key...}", func(w http.ResponseWriter, r *http.Request) {
		status, err := thawObject(r.Context(), thaw, folder+r.PathValue("key"))
		answer(w, status, err)
	})
	return (&http.Server{ReadHeaderTimeout: time.Minute}).Serve(listener)
}

func thawObject(ctx context.Context, thaw *starter.Client, object string) (restore.Status, error) {
	handle, err := thaw.Start(ctx, restore.Request{
		// All requests for this object on one day share a restore. The next day's
		// restore finds the object thawing or readable, and does not pay for it again.
		ID:      fmt.Sprintf("ondemand-%s-%.8x", time.Now().UTC().Format(time.DateOnly), sha256.Sum256([]byte(object))),
		Sources: []string{object},
		MaxCost: new(decimal.NewFromInt(1)),
	})
	if err != nil {
		return restore.Status{}, err
	}
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	status, err := handle.Ready(waiting)
	if errors.Is(err, context.DeadlineExceeded) {
		return handle.Status(ctx)
	}
	return status, err
}

func answer(w http.ResponseWriter, status restore.Status, err error) {
	switch {
	case errors.Is(err, restore.ErrNoMatch):
		http.Error(w, "there is no such object", http.StatusNotFound)
		return
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	if status.Objects.Ready == 0 || status.Objects.Pending > 0 {
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(http.StatusAccepted)
	}
	if err := json.NewEncoder(w).Encode(status); err != nil {
		log.Print(err)
	}
}
