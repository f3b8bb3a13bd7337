package cli

import (
	"encoding"
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/spf13/pflag"

	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

// parsed is a flag value with no default, which a function parses.
type parsed struct {
	kind string
	read func(string) error
}

func (p parsed) String() string        { return "" }
func (p parsed) Type() string          { return p.kind }
func (p parsed) Set(text string) error { return p.read(text) }

func textValue(kind string, into encoding.TextUnmarshaler) pflag.Value {
	return parsed{kind, func(text string) error { return into.UnmarshalText([]byte(text)) }}
}

// wordValue reads one of a few words, in any letter case. The word is validated later.
func wordValue[T ~string](kind string, into *T) pflag.Value {
	return parsed{kind, func(text string) error {
		*into = T(strings.ToLower(strings.TrimSpace(text)))
		return nil
	}}
}

// countValue refuses 0, which in a request would mean that the flag was not given.
func countValue(into *int) pflag.Value {
	return parsed{"N", func(text string) (err error) {
		if *into, err = strconv.Atoi(strings.TrimSpace(text)); err != nil || *into < 1 {
			return errors.New("it must be a whole number, at least 1")
		}
		return nil
	}}
}

func optionalNumber(into **int64) pflag.Value {
	return parsed{"N", func(text string) error {
		number, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		if err != nil {
			return errors.New("it must be a whole number")
		}
		*into = &number
		return nil
	}}
}

func durationValue(into *restore.Duration) pflag.Value {
	return parsed{"duration", func(text string) error {
		if err := into.UnmarshalText([]byte(text)); err != nil || *into > 0 {
			return err
		}
		return errors.New("it must be longer than 0")
	}}
}

func optionalSize(into **restore.Size) pflag.Value {
	return parsed{"size", func(text string) error {
		*into = new(restore.Size)
		return (*into).UnmarshalText([]byte(text))
	}}
}

// A comma may be a decimal point or mark thousands, and a cap must not be read 1,000 times too high.
var plainAmount = regexp.MustCompile(`^(\d{1,15}(\.\d{0,40})?|\.\d{1,40})$`)

func amountValue(into **decimal.Decimal) pflag.Value {
	return parsed{"amount", func(text string) error {
		text = strings.TrimSpace(text)
		amount, err := decimal.NewFromString(text)
		if !plainAmount.MatchString(text) || err != nil {
			return errors.New("write a plain amount in the remote's currency, such as 25 or 0.50, " +
				"with no symbol and no comma")
		}
		*into = &amount
		return nil
	}}
}

func scaleValue(into *float64) pflag.Value {
	return parsed{"N", func(text string) (err error) {
		*into, err = strconv.ParseFloat(strings.TrimSpace(text), 64)
		if err != nil || *into == 0 || !requests.ValidTimeScale(*into) {
			return errors.New("it must be a number from 1 to 10,000,000")
		}
		return nil
	}}
}
