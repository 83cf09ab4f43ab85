/**
 * Before V8 13, `buffer.transfer(length)` reallocates the buffer's memory, even while a pending
 * request holds it. There it is replaced by a function that copies, as later versions do.
 */
type Transfer = (this: ArrayBuffer, length?: number) => ArrayBuffer;

const FIRST_COPYING_V8 = 13;

let isReplaced = false;

function copying(transfer: Transfer): Transfer {
  return function (length) {
    const isResizable = Reflect.get(ArrayBuffer.prototype, 'resizable', this) === true;
    if (length === undefined || isResizable || length === this.byteLength)
      return transfer.call(this, length);
    // A length that is refused must leave the buffer as it is.
    const copy = new ArrayBuffer(length);
    const source = new Uint8Array(transfer.call(this));
    new Uint8Array(copy).set(source.subarray(0, copy.byteLength));
    return copy;
  };
}

export function makeResizingTransfersCopy(): void {
  if (isReplaced || parseInt(process.versions.v8) >= FIRST_COPYING_V8) return;
  isReplaced = true;
  for (const name of ['transfer', 'transferToFixedLength']) {
    const transfer = Reflect.get(ArrayBuffer.prototype, name) as Transfer | undefined;
    // This fails without an error if the program has frozen the prototype.
    if (transfer) Reflect.set(ArrayBuffer.prototype, name, copying(transfer));
  }
}
