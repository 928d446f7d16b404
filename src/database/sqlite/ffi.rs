//! The parts of SQLite's C interface that sqlx does not wrap.
//!
//! Every entry point takes the locked handle, so sqlx's worker thread is not using the connection meanwhile.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{null, null_mut};

use libsqlite3_sys as c;
use sqlx::sqlite::LockedSqliteHandle;

use crate::database::{Parameter, Value};
use crate::quick_text::text_of;

/// Gets no NULL arguments; none stands for NULL.
pub type ScalarFunction = Box<dyn Fn(&[Value<'_>]) -> Option<Parameter> + Send>;

pub trait Aggregate: Default {
    fn add(&mut self, value: &Value<'_>);
    fn result(self) -> Option<Parameter>;
}

const FLAGS: c_int = c::SQLITE_UTF8 | c::SQLITE_DETERMINISTIC | c::SQLITE_INNOCUOUS;

pub fn add_function(handle: &mut LockedSqliteHandle<'_>, name: &str, function: ScalarFunction) -> sqlx::Result<()> {
    unsafe extern "C" fn call(context: *mut c::sqlite3_context, count: c_int, values: *mut *mut c::sqlite3_value) {
        // SAFETY: the user data is the box made below, and SQLite passes `count` values that live through this call.
        unsafe {
            let function = &*c::sqlite3_user_data(context).cast::<ScalarFunction>();
            let arguments: Vec<_> = (0..count).map(|index| argument(*values.offset(index as isize))).collect();
            answer(context, || if arguments.iter().any(Value::is_null) { None } else { function(&arguments) });
        }
    }
    unsafe extern "C" fn destroy(function: *mut c_void) {
        // SAFETY: SQLite calls this once, with the box made below.
        drop(unsafe { Box::from_raw(function.cast::<ScalarFunction>()) });
    }
    let (name, function) = (c_string(name)?, Box::into_raw(Box::new(function)));
    // SAFETY: the handle is open and locked; SQLite copies the name and owns the box from here on.
    let code = unsafe {
        c::sqlite3_create_function_v2(
            handle.as_raw_handle().as_ptr(),
            name.as_ptr(),
            -1,
            FLAGS,
            function.cast(),
            Some(call),
            None,
            None,
            Some(destroy),
        )
    };
    check(handle, code)
}

pub fn add_aggregate<A: Aggregate>(handle: &mut LockedSqliteHandle<'_>, name: &str) -> sqlx::Result<()> {
    unsafe extern "C" fn step<A: Aggregate>(
        context: *mut c::sqlite3_context,
        _: c_int,
        values: *mut *mut c::sqlite3_value,
    ) {
        // SAFETY: SQLite zeroes the slot, which is a valid `None`, and passes the one value that was declared.
        unsafe {
            match c::sqlite3_aggregate_context(context, size_of::<Option<Box<A>>>() as c_int)
                .cast::<Option<Box<A>>>()
                .as_mut()
            {
                Some(slot) => slot.get_or_insert_default().add(&argument(*values)),
                None => c::sqlite3_result_error_nomem(context),
            }
        }
    }
    unsafe extern "C" fn finish<A: Aggregate>(context: *mut c::sqlite3_context) {
        // SAFETY: the slot is the one that `step` filled, or null if there were no rows.
        unsafe {
            let state =
                c::sqlite3_aggregate_context(context, 0).cast::<Option<Box<A>>>().as_mut().and_then(Option::take);
            answer(context, || state?.result());
        }
    }
    let name = c_string(name)?;
    // SAFETY: the handle is open and locked, and SQLite copies the name.
    let code = unsafe {
        c::sqlite3_create_function_v2(
            handle.as_raw_handle().as_ptr(),
            name.as_ptr(),
            1,
            FLAGS,
            null_mut(),
            None,
            Some(step::<A>),
            Some(finish::<A>),
            None,
        )
    };
    check(handle, code)
}

/// # Safety
/// `value` must be an argument of the running function or a column of the current row, and outlive the result.
pub(super) unsafe fn argument<'a>(value: *mut c::sqlite3_value) -> Value<'a> {
    // SAFETY: by the contract above. The length is asked after the pointer, as SQLite requires.
    unsafe {
        let bytes = |start: *const u8| {
            if start.is_null() {
                &[]
            } else {
                std::slice::from_raw_parts(start, c::sqlite3_value_bytes(value) as usize)
            }
        };
        match c::sqlite3_value_type(value) {
            c::SQLITE_INTEGER => Value::Integer(c::sqlite3_value_int64(value)),
            c::SQLITE_FLOAT => Value::Real(c::sqlite3_value_double(value)),
            c::SQLITE_TEXT => Value::Text(text_of(bytes(c::sqlite3_value_text(value)))),
            c::SQLITE_BLOB => Value::Blob(bytes(c::sqlite3_value_blob(value).cast()).into()),
            _ => Value::Null,
        }
    }
}

/// # Safety
/// `context` must be that of the running function.
unsafe fn answer(context: *mut c::sqlite3_context, compute: impl FnOnce() -> Option<Parameter>) {
    // SAFETY: by the contract above; `SQLITE_TRANSIENT` makes SQLite copy the bytes.
    unsafe {
        match catch_unwind(AssertUnwindSafe(compute)) {
            Ok(None | Some(Value::Null)) => c::sqlite3_result_null(context),
            Ok(Some(Value::Integer(value))) => c::sqlite3_result_int64(context, value),
            // SQLite would turn it into NULL.
            Ok(Some(Value::Real(value))) if value.is_nan() => {
                c::sqlite3_result_error(context, c"a result is not a number".as_ptr(), -1)
            }
            Ok(Some(Value::Real(value))) => c::sqlite3_result_double(context, value),
            Ok(Some(Value::Text(text))) => c::sqlite3_result_text64(
                context,
                text.as_ptr().cast(),
                text.len() as u64,
                c::SQLITE_TRANSIENT(),
                c::SQLITE_UTF8 as u8,
            ),
            Ok(Some(Value::Blob(bytes))) => {
                c::sqlite3_result_blob64(context, bytes.as_ptr().cast(), bytes.len() as u64, c::SQLITE_TRANSIENT())
            }
            Err(_) => c::sqlite3_result_error(context, c"a stemgraph function failed".as_ptr(), -1),
        }
    }
}

/// A failure comes with its byte offset in the script.
pub fn execute_script(handle: &mut LockedSqliteHandle<'_>, script: &str) -> Result<(), (usize, String)> {
    let text = CString::new(script).map_err(|error| (error.nul_position(), "a NUL character".to_owned()))?;
    let (database, mut done) = (handle.as_raw_handle().as_ptr(), 0);
    while done < script.len() {
        let (mut statement, mut tail) = (null_mut(), null());
        // SAFETY: the handle is open and locked; `done` is inside `text`, and so is the tail that SQLite gives.
        unsafe {
            let mut code =
                c::sqlite3_prepare_v2(database, text.as_ptr().add(done), -1, &raw mut statement, &raw mut tail);
            let end = if tail.is_null() { done } else { tail.offset_from_unsigned(text.as_ptr()) };
            while !statement.is_null() && matches!(code, c::SQLITE_OK | c::SQLITE_ROW) {
                code = c::sqlite3_step(statement);
            }
            let failure = (!matches!(code, c::SQLITE_OK | c::SQLITE_DONE)).then(|| {
                let at = usize::try_from(c::sqlite3_error_offset(database))
                    .map_or(end.saturating_sub(1).max(done), |offset| done + offset);
                (at, copied(c::sqlite3_errmsg(database)))
            });
            c::sqlite3_finalize(statement);
            failure.map_or(Ok(()), Err)?;
            done = end;
        }
    }
    // SAFETY: the handle is open and locked.
    match unsafe { c::sqlite3_get_autocommit(database) } {
        0 => Err((script.len(), "the script ends inside a transaction; add COMMIT".into())),
        _ => Ok(()),
    }
}

/// # Safety
/// `text` must be null or end in NUL.
pub(super) unsafe fn copied(text: *const c_char) -> String {
    // SAFETY: by the contract above.
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned() }
}

fn c_string(text: &str) -> sqlx::Result<CString> {
    CString::new(text).map_err(|error| sqlx::Error::Encode(error.into()))
}

fn check(handle: &mut LockedSqliteHandle<'_>, code: c_int) -> sqlx::Result<()> {
    match handle.last_error() {
        Some(error) if code != c::SQLITE_OK => Err(error.into()),
        _ => Ok(()),
    }
}
